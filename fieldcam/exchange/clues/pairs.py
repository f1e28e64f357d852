"""Which RAW file and which JPEG are the two halves of one exposure."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from pathlib import PurePosixPath

from fieldcam.exchange.clues.files import CardFile, seconds_between
from fieldcam.exchange.clues.names import by_name, counter_in, folder_of, view_in
from fieldcam.names import fold
from fieldcam.photo.formats import RAW_SUFFIXES

_SAME_MOMENT_S = 2


def pair_raw_files(files: Sequence[CardFile]) -> dict[str, str]:
    """For each pair, the JPEG's name and the RAW file's.

    A name in common pairs two files, unless their times or cameras differ. What is left is paired
    by the moment, and then by the counter.
    """
    ordered = by_name(files)
    raws = [file for file in ordered if PurePosixPath(file.name).suffix.lower() in RAW_SUFFIXES]
    taken = {file.name for file in raws}
    others = [file for file in ordered if file.name not in taken]
    pairs: dict[str, str] = {}
    keys: Sequence[Callable[[CardFile], Hashable]] = (
        lambda file: (folder_of(file.name), _stem(file)),
        _stem,
        _first_word,
        lambda file: file.taken_at,
        _second,
        lambda file: file.taken_at and (counter := counter_in(file.name)) and counter.number,
    )
    for key in keys:
        groups: defaultdict[Hashable, tuple[list[CardFile], list[CardFile]]]
        groups = defaultdict(lambda: ([], []))
        for half, members in enumerate((others, raws)):
            for file in members:
                if mark := key(file):
                    groups[mark][half].append(file)
        for group in groups.values():
            pairs |= _matched(*group)
        taken = set(pairs.values())
        others = [file for file in others if file.name not in pairs]
        raws = [file for file in raws if file.name not in taken]
    return pairs | _a_tick_apart(others, raws)


def _stem(file: CardFile) -> str:
    return fold(PurePosixPath(file.name).stem)


def _first_word(file: CardFile) -> str | None:
    """A phone adds a different ending to each half, as in PXL_20260506_100000123.RAW-01.COVER."""
    word = _stem(file).partition(".")[0]
    return word if sum(map(str.isdigit, word[-4:])) == 4 else None


def _second(file: CardFile) -> Hashable:
    return file.taken_at and file.taken_at.replace(microsecond=0)


def _may_be_one(photo: CardFile, raw: CardFile) -> bool:
    facts = (
        (photo.camera and photo.camera.split()[-1], raw.camera and raw.camera.split()[-1]),
        (photo.serial, raw.serial),
        (view_in(photo.name), view_in(raw.name)),
    )
    if any(own and other and fold(own) != fold(other) for own, other in facts):
        return False
    return abs(seconds_between(photo, raw) or 0) <= _SAME_MOMENT_S


def _matched(photos: list[CardFile], raws: list[CardFile]) -> dict[str, str]:
    """Among files alike in one way: the nearest in time, then in folder, then in name order."""
    if len(photos) * len(raws) > 10_000:  # A clock that stands still says nothing.
        return {}
    choices = [
        (abs(seconds_between(photo, raw) or 0), -_folders_in_common(photo, raw), i, j)
        for i, photo in enumerate(photos)
        for j, raw in enumerate(raws)
        if _may_be_one(photo, raw)
    ]
    pairs: dict[str, str] = {}
    for *_nearness, i, j in sorted(choices):
        if photos[i].name not in pairs and raws[j].name not in pairs.values():
            pairs[photos[i].name] = raws[j].name
    return pairs


def _folders_in_common(photo: CardFile, raw: CardFile) -> int:
    folders = [PurePosixPath(file.name).parent.parts for file in (photo, raw)]
    return len(set(folders[0]) & set(folders[1]))


def _a_tick_apart(photos: list[CardFile], raws: list[CardFile]) -> dict[str, str]:
    """The clock can tick between the two halves. Neither may have another file so near."""
    near = [
        (photo.name, raw.name)
        for raw in raws
        for photo in photos
        if (apart := seconds_between(photo, raw)) is not None
        and abs(apart) <= 1
        and _may_be_one(photo, raw)
    ]
    counts = Counter(name for pair in near for name in pair)
    return {photo: raw for photo, raw in near if counts[photo] == counts[raw] == 1}
