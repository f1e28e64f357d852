"""Sync with a lab's URL. `web/server/sync_api.py` is the other end."""

from fieldcam.errors import PhotoError
from fieldcam.exchange.sync.link import Link
from fieldcam.exchange.sync.report import Report, wanted
from fieldcam.progress import Progress
from fieldcam.survey.replication import custody, holdings, replica, verifying
from fieldcam.survey.replication.replica import count_arrivals
from fieldcam.survey.storage import originals
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

CHUNK = 2_000_000
_PHOTOS_A_CALL = 2000


class RemoteSync:
    def __init__(self, survey: Survey, link: Link, progress: Progress | None) -> None:
        self.survey, self.link, self.progress, self.report = survey, link, progress, Report()
        self._ask()
        custody.require_same_survey(survey, self._lab)
        link.remember()

    def _ask(self) -> None:
        self._lab = self.link.call("state", custody.identity(self.survey))

    def pull(self, all_photos: bool) -> None:
        survey = self.survey
        everything = all_photos or custody.is_lab(survey)
        have = replica.landmarks(survey)
        while want := replica.unknown(survey, self._lab["landmarks"]):
            changes = replica.decode(self.link.call("fetch", {"want": want, "have": have}))
            if not changes:
                break
            self._fetch(wanted(survey, changes, everything))
            self.report.changes_received += replica.merge(survey, changes)
            # A batch may be all repeats after a fork, so its own ends are added as well.
            have += {c.id for c in changes} - {c.previous for c in changes}
        self._fetch(holdings.absent(survey, own_only=not everything))
        count_arrivals(survey)

    def push(self) -> None:
        """Photos go before their records, so a cut leaves no record without its photo."""
        survey = self.survey
        outgoing = replica.between(survey, replica.tips(survey), self._lab["landmarks"])
        self._offer(holdings.held(survey, self._lab["lacking"]))
        for changes in replica.in_batches(survey, outgoing):
            self._offer(holdings.held(survey, replica.photos_in(changes)))
            self.report.changes_sent += self.link.call("store", changes)["new"]

    def settle_up(self) -> None:
        self._ask()
        self.pull(all_photos=False)  # The receipt can only be read against all that it names.
        if self._lab["is_lab"]:
            custody.take_receipt(self.survey, custody.Receipt.of(self._lab))

    def _offer(self, photos: holdings.Photos) -> None:
        ids = list(photos)
        for start in range(0, len(ids), _PHOTOS_A_CALL):
            offer = {id: photos[id] for id in ids[start : start + _PHOTOS_A_CALL]}
            needed = self.link.call("offer", offer)
            for done, photo_id in enumerate((id for id in offer if id in needed), 1):
                try:
                    self._send(photo_id, photos[photo_id], needed[photo_id])
                    self.report.photos_sent += 1
                except PhotoError as error:
                    self.report.problems.append(str(error))
                    verifying.verify(self.survey, [(photo_id, photos[photo_id])])
                if self.progress:
                    self.progress(done, len(needed))

    def _send(self, photo_id: str, kind: str, resume_at: int) -> None:
        data = originals.read_file(self.survey, photo_id, kind)
        for start in (min(resume_at, len(data) - 1), 0):  # What came before a cut may be bad.
            if all(
                self.link.request(
                    "PUT",
                    f"photos/{photo_id}/{kind}?offset={at}&last={int(at + CHUNK >= len(data))}",
                    data[at : at + CHUNK],
                )
                == b"taken"
                for at in range(start, len(data), CHUNK)
            ):
                return
        raise PhotoError(photo_id, _("The photo was damaged on its way. Sync again."))

    def _fetch(self, photos: holdings.Photos) -> None:
        lacking = self._lab["lacking"]
        needed = holdings.expect(
            self.survey, {id: photos[id] for id in photos if id not in lacking}
        )
        for done, (photo_id, resume_at) in enumerate(needed.items(), 1):
            if any(self._receive(photo_id, photos[photo_id], start) for start in (resume_at, 0)):
                self.report.photos_received += 1
            else:
                self.report.problems.append(
                    f"{photo_id}: {_('The photo was damaged on its way. Sync again.')}"
                )
            if self.progress:
                self.progress(done, len(needed))

    def _receive(self, photo_id: str, kind: str, at: int) -> bool:
        while True:
            chunk = self.link.request("GET", f"photos/{photo_id}/{kind}?offset={at}")
            last = len(chunk) < CHUNK
            fits = holdings.receive(self.survey, photo_id, kind, at, chunk, last)
            if last or not fits:
                return fits
            at += len(chunk)
