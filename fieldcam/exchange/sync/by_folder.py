"""Sync through a folder, and backup and restore, which are its two halves."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from fieldcam.errors import PhotoError, SyncError
from fieldcam.exchange.sync.report import Report, takes_everything, wanted
from fieldcam.exchange.sync.stick import Batch, Stick
from fieldcam.parallel import in_order
from fieldcam.progress import Progress
from fieldcam.survey.replication import batches, custody, holdings, replica
from fieldcam.survey.replication.replica import count_arrivals
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.folder import storage_errors
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

_THREADS = 4  # Hashing and waiting for the disk overlap.


class FolderSync:
    def __init__(self, survey: Survey, folder: Path, progress: Progress | None) -> None:
        self.survey, self.progress, self.report = survey, progress, Report()
        if folder.resolve().is_relative_to(survey.folder):
            raise SyncError(
                _("{folder} is a survey's own folder. Sync with a stick or a URL.", folder=folder)
            )
        self._links: batches.Links = {}
        self._still_wanted: holdings.Photos = {}
        with storage_errors(folder):
            self.stick = Stick(folder)
            self.names = self.stick.batch_names()
            self.asked_for = self.stick.wanted_by_others(survey.device)
            self.receipt = self.stick.receipt()
        if self.stick.about:
            custody.require_same_survey(survey, self.stick.about)

    def survey_stick(self, *, reread: bool = False) -> list[str]:
        """Verify every batch not seen before, taking nothing yet. Returns those to merge."""
        self._links = {} if reread else batches.remembered(self.survey, self.names)
        unread = [name for name in self.names if name not in self._links]
        with storage_errors(self.stick.root):
            for name in unread:
                batch = self.stick.read_batch(name)
                self._links[name] = (batch.after, batch.tips)
            for name in self.names:
                self.stick.require(self._links[name][0], set(self.names))
        return [name for name in unread if replica.unknown(self.survey, self._links[name][1])]

    def pull(self, all_photos: bool) -> None:
        """Photos come before their records, so a cut leaves no record without its photo."""
        survey = self.survey
        everything = takes_everything(survey, all_photos, bool(self.stick.about.get("survey")))
        tried: set[str] = set()
        for name in self.survey_stick():
            with storage_errors(self.stick.root):
                changes = self.stick.read_batch(name).changes
            tried |= set(photos := wanted(survey, changes, everything))
            self._fetch(photos)
            self.report.changes_received += replica.merge(survey, changes)
        absent = holdings.absent(survey, own_only=not everything)
        self._fetch({id: kind for id, kind in absent.items() if id not in tried})
        count_arrivals(survey)
        batches.remember(survey, self._links)
        self._still_wanted = holdings.absent(survey, own_only=not everything)

    def push(self, *, whole: bool = False) -> None:
        """`whole` is for a backup: every photo held, and each copy on the stick verified."""
        survey, stick = self.survey, self.stick
        with storage_errors(stick.root):
            stick.label(custody.identity(survey))
            have = [tip for name in self.names for tip in self._links[name][1]]
            # The changes are chosen first, so that each photo in them is among those copied.
            outgoing = replica.between(survey, replica.tips(survey), have)
            key = f"stick {stick.about['id']}"
            mark = 0 if whole or not self.names else int(survey.local(key) or 0)
            photos, next_mark = holdings.held_since(
                survey, mark, own_only=custody.is_lab(survey) and not whole
            )
            # A stick that was itself restored from a copy may lack photos from before the mark.
            if not custody.is_lab(survey):
                photos |= holdings.held(survey, replica.photos_in(replica.load(survey, outgoing)))
            doubted = holdings.held(survey, self.asked_for)
            self._each(
                photos | doubted,
                lambda id, kind: self._put(id, kind, whole or id in doubted),
                "photos_sent",
            )
            for start in range(0, len(outgoing), replica.BATCH):
                built_on = {earlier for name in self.names for earlier in self._links[name][0]}
                batch = Batch(
                    sorted(set(self.names) - built_on),
                    replica.load(survey, outgoing[start : start + replica.BATCH]),
                )
                self.names.append(stick.write_batch(len(self.names) + 1, batch))
                self._links[self.names[-1]] = (batch.after, batch.tips)
                self.report.changes_sent += len(batch.changes)
        with survey.transaction():
            batches.remember(survey, self._links)
            if not self.report.problems:
                survey.set_local(key, str(next_mark))
                if whole or not custody.is_lab(survey):
                    survey.set_local("last_backup", survey.now().isoformat())

    def mend(self) -> None:
        """Replace originals that are lost or damaged here with the folder's copies."""
        self._each(holdings.damaged(self.survey), self._get, "photos_received")

    def settle_up(self, receipt: custody.Receipt | None) -> None:
        """Leave requests, and leave or take the lab's receipt."""
        with storage_errors(self.stick.root):
            self.stick.ask_for(self.survey.device, self._still_wanted)
            if receipt:
                self.stick.leave_receipt(receipt)
        if self.receipt and not receipt:
            custody.take_receipt(self.survey, self.receipt)

    def _fetch(self, photos: holdings.Photos) -> None:
        needed = holdings.expect(self.survey, photos)
        self._each({id: photos[id] for id in needed}, self._get, "photos_received")

    def _get(self, photo_id: str, kind: str) -> bool:
        with storage_errors(self.stick.root):
            data = self.stick.read_photo(photo_id, kind)
        if data is not None and not holdings.receive(self.survey, photo_id, kind, 0, data, True):
            reason = _("The copy on the stick is damaged. Its crew's next sync will replace it.")
            raise PhotoError(self.stick.photo_path(photo_id, kind).name, reason)
        return data is not None

    def _put(self, photo_id: str, kind: str, verify: bool) -> bool:
        path = self.stick.photo_path(photo_id, kind)
        if originals.hash_of(path) == photo_id if verify else path.exists():
            return False
        self.stick.write_photo(photo_id, kind, originals.read_file(self.survey, photo_id, kind))
        return True

    def _each(self, photos: holdings.Photos, move: Callable[[str, str], bool], tally: str) -> None:
        with closing(in_order(lambda photo: move(*photo), photos.items(), _THREADS)) as work:
            for done, (_photo, moved) in enumerate(work, 1):
                try:
                    setattr(self.report, tally, getattr(self.report, tally) + moved.result())
                except PhotoError as error:
                    self.report.problems.append(str(error))
                if self.progress:
                    self.progress(done, len(photos))


def backup(survey: Survey, folder: str | Path, progress: Progress | None = None) -> Report:
    """Add to a folder all that it lacks of the survey, and verify what it has."""
    link = FolderSync(survey, Path(folder), progress)
    link.survey_stick(reread=True)
    link.push(whole=True)
    if absent := len(holdings.absent(survey)):
        link.report.notes.append(
            _("Photos that are not on this device were not copied: {n}.", n=absent)
        )
    return link.report


def restore(survey: Survey, folder: str | Path, progress: Progress | None = None) -> Report:
    """Merge a backup into a survey, new or in use, and mend its lost photos. Nothing is undone."""
    link = FolderSync(survey, Path(folder), progress)
    if not link.stick.about:
        raise SyncError(_("There is no backup in {folder}. Check the path.", folder=folder))
    link.survey_stick(reread=True)
    link.mend()
    link.pull(all_photos=True)
    if absent := len(holdings.absent(survey)):
        link.report.notes.append(_("Photos that the backup does not hold: {n}.", n=absent))
    return link.report
