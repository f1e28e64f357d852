"""What a sync did, and the steps that both ways of syncing share."""

from dataclasses import dataclass, field

from fieldcam.survey import unassigned
from fieldcam.survey.replication import custody, holdings, replica
from fieldcam.survey.storage.changes import Change
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _


@dataclass
class Report:
    changes_sent: int = 0
    changes_received: int = 0
    photos_sent: int = 0
    photos_received: int = 0
    conflicts: int = 0
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    on_own_disk: bool = False
    """Whether the other side is a folder on the survey's own disk, and so no backup."""

    @property
    def sent(self) -> int:
        return self.changes_sent + self.photos_sent

    @property
    def received(self) -> int:
        return self.changes_received + self.photos_received


def wanted(survey: Survey, batch: list[Change], everything: bool) -> holdings.Photos:
    """The photos to fetch before some changes are merged. A crew takes only its own."""
    return replica.photos_in(c for c in batch if everything or holdings.is_own(survey, c))


def takes_everything(survey: Survey, asked: bool, lab_known: bool) -> bool:
    """Until a survey has a lab nobody is known to keep every photo, so every device does."""
    return asked or custody.is_lab(survey) or not (lab_known or custody.lab_id(survey))


def tell_of_losses(survey: Survey, lines: list[str]) -> None:
    if lost := holdings.lost(survey):
        lines.append(_(holdings.LOST, n=len(lost)))


def standing_notes(survey: Survey) -> list[str]:
    """What is amiss on this device, whatever a sync did."""
    notes = list(filter(None, [custody.why_not_lab(survey)]))
    tell_of_losses(survey, notes)
    if waiting := len(unassigned.files(survey)):
        notes.append(_("Photos with no slot, which count nowhere until placed: {n}.", n=waiting))
    return notes
