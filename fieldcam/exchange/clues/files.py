"""One exposure on a card, as the clues know it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from fieldcam.cover import quality
from fieldcam.protocol.positions import Fix

SURE = 3.0
"""The `up` beyond which a photo is taken to show its view."""
_MOST_NAMED = 6
_NEAR_BITS = 76


@dataclass(frozen=True)
class CardFile:
    name: str
    """The path below the card's folder, with forward slashes."""
    taken_at: datetime | None = None
    camera: str | None = None
    serial: str | None = None
    fix: Fix | None = None
    up: float = 0
    """The log-odds that it looks up. 0 if nobody has looked, or there is no telling."""
    fingerprint: str | None = None

    @property
    def body(self) -> str | None:
        return " #".join(filter(None, (self.camera, self.serial))) or None

    @property
    def shows(self) -> str | None:
        """Its view, if that is plain."""
        return None if abs(self.up) < SURE else "zenith" if self.up > 0 else "nadir"

    def belies(self, view: str) -> bool:
        return self.shows not in (None, view)

    def is_like(self, other: "CardFile") -> bool:
        return bool(quality.repeats([("one", self.fingerprint), ("other", other.fingerprint)]))

    def is_near(self, other: "CardFile") -> bool:
        """As a retake with a slightly other aim is. Unrelated photos differ in about 128 bits."""
        prints = [int(each.fingerprint, 16) for each in (self, other) if each.fingerprint]
        return len(prints) == 2 and (prints[0] ^ prints[1]).bit_count() <= _NEAR_BITS


def seconds_between(earlier: CardFile, later: CardFile) -> float | None:
    if not (earlier.taken_at and later.taken_at):
        return None
    return (later.taken_at - earlier.taken_at).total_seconds()


def usual_step_s(files: Sequence[CardFile], share: float = 0.75) -> float:
    """A quantile of the time from one photo to the next. Over a half, it is a walk's."""
    steps = sorted(s for s in map(seconds_between, files, files[1:]) if s is not None and s >= 0)
    return steps[int(share * (len(steps) - 1))] if steps else 0


def listed(files: Sequence[CardFile]) -> str:
    """The first few names."""
    return ", ".join(file.name for file in files[:_MOST_NAMED]) + "…" * (len(files) > _MOST_NAMED)
