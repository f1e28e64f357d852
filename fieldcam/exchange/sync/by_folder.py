"""Sync through a folder. A backup and a restore are its two halves."""

import hashlib
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from fieldcam.devices.drives import same_disk
from fieldcam.errors import DiskFullError, PhotoError, SyncError
from fieldcam.exchange.sync import targets
from fieldcam.exchange.sync.report import Report, takes_everything, wanted
from fieldcam.exchange.sync.stick import Stick
from fieldcam.exchange.sync.stick_log import StickLog
from fieldcam.parallel import in_order
from fieldcam.progress import Progress
from fieldcam.survey import demo, unassigned
from fieldcam.survey.replication import custody, holdings, replica, verifying
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.changes import Change
from fieldcam.survey.storage.folder import storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

_THREADS = 4  # Hashing and waiting for the disk overlap.


class FolderSync:
    def __init__(self, survey: Survey, folder: Path, progress: Progress | None) -> None:
        """Reads the folder, and changes nothing on either side."""
        self.survey, self.folder, self.progress, self.report = survey, folder, progress, Report()
        if folder.resolve().is_relative_to(survey.folder):
            raise SyncError(
                _("{folder} is a survey's own folder. Sync with a stick or a URL.", folder=folder)
            )
        self.loose: list[Change] = []
        """Changes that build on lost ones, and could not be taken."""
        self.spoiled_photos: holdings.Photos = {}
        self._still_wanted: holdings.Photos = {}
        with storage_errors(folder):
            self.stick = Stick(folder)
            self.log = StickLog(survey, self.stick)
            self.asked_for = self.stick.wanted_by_others(survey.device)
            self.receipt = self.stick.receipt()
            if self.stick.exists:
                custody.require_same_survey(survey, self._identity())

    def pull(self, all_photos: bool) -> None:
        """Photos come before their records, so a cut leaves no record without its photo."""
        survey = self.survey
        everything = takes_everything(survey, all_photos, bool(self.stick.about.get("survey")))
        tried: set[str] = set()
        with storage_errors(self.stick.root):
            for changes in self.log.unmerged(self.log.whole):
                tried |= set(photos := wanted(survey, changes, everything))
                self.fetch(photos)
                self.report.changes_received += replica.merge(survey, changes)
            after_a_gap = [c for changes in self.log.unmerged(self.log.loose) for c in changes]
        taken, self.loose = replica.merge_what_fits(survey, after_a_gap)
        self.report.changes_received += taken
        absent = holdings.absent(survey, own_only=not everything)
        self.fetch({id: kind for id, kind in absent.items() if id not in tried})
        replica.count_arrivals(survey)
        self.log.remember()
        self._still_wanted = holdings.absent(survey, own_only=not everything)

    def push(self, *, whole: bool = False) -> None:
        """`whole` is for a backup: every photo held, and each copy on the stick verified."""
        survey, stick, is_lab = self.survey, self.stick, custody.is_lab(self.survey)
        suspect = bool(self.log.lost or self.log.faults or stick.spoiled)
        with storage_errors(stick.root):
            if not stick.exists:
                self.report.notes.append(
                    _("A new sync folder was made: {folder}", folder=stick.root)
                )
            stick.label(custody.identity(survey))
            # The changes are chosen first, so that each photo in them is among those copied.
            outgoing, key = self.log.lacking(), f"stick {stick.about['id']}"
            mark = 0 if whole or suspect or not self.log.whole else int(survey.local(key) or 0)
            photos, next_mark = holdings.held_since(survey, mark, own_only=is_lab and not whole)
            # A stick that was itself restored from a copy may lack photos from before the mark.
            if not is_lab:
                photos |= holdings.held(survey, replica.photos_in(replica.load(survey, outgoing)))
            lacked = self.receipt.lacking if self.receipt and not is_lab else {}
            doubted = holdings.held(survey, self.asked_for | lacked)
            self.report.photos_sent += self._each(
                photos | doubted,
                lambda id, kind: self._put(id, kind, whole or suspect or id in doubted),
            )
            self._put_unassigned(verify=whole or suspect)
            for changes in replica.in_batches(survey, outgoing):
                self.log.add(changes)
            self.report.changes_sent += len(outgoing)
            self._mend()
        if same_disk(stick.root, survey.folder):
            self.report.on_own_disk = True
            self.report.notes.append(
                _(
                    "{folder} is on the same disk as the survey, so it is no backup.",
                    folder=self.folder,
                )
            )
        with suppress(DiskFullError), survey.transaction():  # The copy is made all the same.
            self.log.remember()
            survey.set_local(key, str(next_mark))
            targets.note_folder(survey, self.folder)
            if whole or not is_lab:
                targets.note_backup(survey, self.folder)

    def settle_up(self, receipt: custody.Receipt | None) -> None:
        """Leave requests, and leave or take the lab's receipt."""
        with storage_errors(self.stick.root):
            self.stick.ask_for(self.survey.device, self._still_wanted)
            if receipt:
                self.stick.leave_receipt(receipt)
        if self.receipt and not receipt and not custody.may_be_own(self.survey, self.receipt):
            custody.take_receipt(self.survey, self.receipt)

    def fetch(self, photos: holdings.Photos) -> None:
        needed = holdings.expect(self.survey, photos)
        self.report.photos_received += self._each({id: photos[id] for id in needed}, self._get)

    def _identity(self) -> dict[str, object]:
        """What the label says. If that is damaged or disagrees, the records have the last word."""
        about = self.stick.about
        if about and (
            not about["survey"] or custody.lab_id(self.survey) in (None, about["survey"])
        ):
            return about
        found = {"survey": about.get("survey"), "synthetic": about.get("synthetic", False)}
        if _one_letter_apart(str(found["survey"]), own := custody.lab_id(self.survey) or ""):
            found["survey"] = own  # The record that names the survey may be damaged too.
        for change in self.log.everything():
            found["survey"] = custody.lab_named_by(change) or found["survey"]
            found["synthetic"] |= demo.is_its_own(change)
        if about and found["survey"] != about["survey"]:
            self.stick.spoiled.append(self.stick.root / "format.json")
        self.stick.about = about | found
        return found

    def _mend(self) -> None:
        for path in self.stick.spoiled:
            if path.name != "format.json":
                path.unlink(missing_ok=True)
        replaced = self.log.mend()
        for path in [
            *self.log.faults,
            *self.stick.spoiled,
            *(self.stick.root / "changes" / name for name in replaced),
        ]:
            self.report.notes.append(
                _("{path} was damaged or missing. The folder is mended.", path=path)
            )
        for name in self.log.lost:
            if name not in replaced:
                self.report.problems.append(lost_batch(self.stick, name))

    def _get(self, photo_id: str, kind: str) -> bool:
        path = self.stick.photo_path(photo_id, kind)
        with storage_errors(self.stick.root):
            data = self.stick.read(path)
        if data is not None and not holdings.receive(self.survey, photo_id, kind, 0, data, True):
            self.spoiled_photos[photo_id] = kind
            reason = _("The copy on the stick is damaged. Its crew's next sync will replace it.")
            raise PhotoError(path.name, reason)
        return data is not None

    def _put(self, photo_id: str, kind: str, verify: bool) -> bool:
        path = self.stick.photo_path(photo_id, kind)
        if originals.hash_of(path) == photo_id if verify else path.exists():
            return False
        self.stick.write(path, originals.read_file(self.survey, photo_id, kind))
        return True

    def _put_unassigned(self, verify: bool) -> None:
        with suppress(DiskFullError):
            unassigned.tidy(self.survey)
        waiting = unassigned.files(self.survey)
        there = {id[:8]: path for id, path in self.stick.unassigned().items()} if waiting else {}
        for path in waiting:
            if verify or path.name[:8] not in there:
                photo_id = hashlib.sha256(data := path.read_bytes()).hexdigest()
                name = f"{photo_id}-{unassigned.safe_name(unassigned.own_name(path))}"
                if originals.hash_of(copy := self.stick.root / "unassigned" / name) != photo_id:
                    self.stick.write(copy, data)
                    self.report.photos_sent += 1

    def _each(self, photos: holdings.Photos, move: Callable[[str, str], bool]) -> int:
        count = 0
        with closing(in_order(lambda photo: move(*photo), photos.items(), _THREADS)) as work:
            for done, (photo, moved) in enumerate(work, 1):
                try:
                    count += moved.result()
                except PhotoError as error:
                    self.report.problems.append(str(error))
                    verifying.verify(self.survey, [photo])
                if self.progress:
                    self.progress(done, len(photos))
        return count


def _one_letter_apart(one: str, other: str) -> bool:
    """Two random ids never are."""
    return len(one) == len(other) and sum(a != b for a, b in zip(one, other, strict=True)) == 1


def lost_batch(stick: Stick, name: str) -> str:
    return _(
        "{path} is damaged or missing, so some records could not be read. The next sync of a "
        "device that has them mends the folder.",
        path=stick.root / "changes" / name,
    )
