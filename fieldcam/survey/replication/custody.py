"""Who the lab is, and what it has confirmed.

A lab holds a *term*: a random value in the survey's settings. A new term begins whenever earlier
receipts stop being true, which is when the lab loses a photo, steps down, or is replaced. Since the
term travels in the change log, an old receipt on a forgotten stick can never outrank the news.
"""

import json
import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from fieldcam.errors import SyncError
from fieldcam.files import whole_file
from fieldcam.survey.replication import holdings, replica, verifying
from fieldcam.survey.storage import changes, originals, place, settings
from fieldcam.survey.storage.disputes import LAB_TERM
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import N_, _

TAKES_OVER = N_("This machine is the lab now. Any other stops being it at its next sync.")
_ID_FILE = "survey.id"
"""The survey's id, and then each term that this folder has held. It outlives the database."""
_REBUILT = "rebuilt"
_VOUCHED = "vouched_up_to"
"""This folder's own receipts name no change after this mark."""

# The plot of each record that a plot's safety depends on. A photo or a result is always followed,
# in its device's chain, by a change to the shot that uses it.
_PLOTS_OF = """
WITH ids(id) AS (SELECT value FROM json_each(?1)), lost(id) AS (SELECT value FROM json_each(?2))
SELECT id FROM plots WHERE id IN ids
UNION SELECT plot_id FROM visits WHERE id IN ids OR id IN (
    SELECT visit_id FROM shots WHERE id IN ids OR photo_id IN lost OR raw_photo_id IN lost
    UNION SELECT visit_id FROM answers WHERE id IN ids OR photo_id IN lost
    UNION SELECT visit_id FROM cluster_photos WHERE id IN ids OR photo_id IN lost
    UNION SELECT visit_id FROM cluster_results WHERE id IN ids OR photo_id IN lost
    UNION SELECT visit_id FROM cluster_notes WHERE id IN ids)
"""
_FRAMES = "confirmed_frames"
_FRAMES_OF = """SELECT photo_id FROM frames WHERE id IN (SELECT value FROM json_each(?))
OR photo_id IN (SELECT value FROM json_each(?))"""


@dataclass(frozen=True)
class Receipt:
    """The lab holds every change up to these, and every photo in them but those it lacks."""

    landmarks: list[str]
    lacking: holdings.Photos
    term: str = ""
    verified_at: str = ""
    """When the lab last read all its photos."""

    @classmethod
    def of(cls, content: dict[str, Any]) -> "Receipt":
        """From outside. Release 0.1.0 gives neither a term nor a time."""
        extra = (str(content.get(key) or "") for key in ("term", "verified_at"))
        return cls(
            list(map(str, content["landmarks"])), holdings.checked(content["lacking"]), *extra
        )


def is_lab(survey: Survey) -> bool:
    return bool(survey.local("lab")) and not why_not_lab(survey)


def why_not_lab(survey: Survey) -> str:
    """For a folder that was the lab and did not step down, what ended that. Otherwise ''."""
    if not survey.local("lab"):
        return ""
    if survey.local("lab") == _REBUILT:
        return _("This was the lab until it was rebuilt. Say on the Sync page whether it still is.")
    if not place.is_unchanged(survey):
        return _(
            "This is a copy of the lab's folder, so it is not the lab and confirms nothing. "
            "If the lab has moved here, say so on the Sync page."
        )
    if survey.local(LAB_TERM) != _term(survey) and _term(survey) not in _on_file(survey)[1:]:
        return _("Another machine has taken over as the lab, so this one confirms nothing.")
    return ""


def lab_id(survey: Survey) -> str | None:
    """Names the survey, from the time that it has a lab."""
    return settings.read(survey, "lab")


def lab_named_by(change: changes.Change) -> str | None:
    if (change.table_name, change.record_id, change.field) == ("settings", "lab", "value"):
        return json.loads(change.value_of("value"))
    return None


def become_lab(survey: Survey) -> bool:
    """Returns whether it takes over from another machine."""
    if not survey.local("lab"):  # Others will delete their copies on its word.
        verifying.verify(survey, holdings.held_since(survey, 0, own_only=False)[0].items())
    with survey.transaction():
        takes_over = bool(lab_id(survey)) and not is_lab(survey)
        if not lab_id(survey):
            settings.write(survey, "lab", id_on_file(survey) or secrets.token_hex(8))
        if not is_lab(survey):
            _begin_term(survey)
        survey.set_local("lab", "yes")
        place.record(survey)
        _file_the_id(survey)
    return takes_over


def _on_file(survey: Survey) -> list[str]:
    with suppress(OSError, ValueError):
        return [
            bytes.fromhex(word).hex()
            for word in (survey.folder / _ID_FILE).read_text("ascii").split()
        ]
    return []


def id_on_file(survey: Survey) -> str:
    """A folder that has been the lab's has one, whatever its database says."""
    return next(iter(_on_file(survey)), "")


def _file_the_id(survey: Survey) -> None:
    """A lab that loses its database must not come back as another survey's, or as its own rival."""
    before = _on_file(survey)
    words = list(filter(None, dict.fromkeys([lab_id(survey), *before[1:], survey.local(LAB_TERM)])))
    if words != before:
        with suppress(OSError), whole_file(survey.folder / _ID_FILE) as file:
            file.write("\n".join(words).encode())


def suspend(survey: Survey) -> None:
    """A rebuilt lab cannot tell its own receipts from a successor's, so a person must answer."""
    survey.set_local("lab", _REBUILT)


def step_down(survey: Survey) -> None:
    """Stop being the lab. Nothing is safe until another machine takes over and confirms it."""
    with survey.transaction():
        if is_lab(survey):
            _begin_term(survey)
        elif survey.local("lab") == _REBUILT:
            survey.set_local(LAB_TERM, _term(survey))
        if survey.local("lab") and not survey.local(_VOUCHED):
            survey.set_local(_VOUCHED, str(changes.mark(survey)))
        survey.set_local("lab", "")


def _term(survey: Survey) -> str:
    return settings.read(survey, LAB_TERM, "")


def _begin_term(survey: Survey) -> None:
    settings.write(survey, LAB_TERM, term := secrets.token_hex(8))
    survey.set_local(LAB_TERM, term)


def identity(survey: Survey) -> dict[str, object]:
    return {"survey": lab_id(survey), "synthetic": survey.is_demo}


def require_same_survey(survey: Survey, other: dict[str, object]) -> None:
    if other.get("survey") and lab_id(survey) not in (None, other["survey"]):
        raise SyncError(_("That belongs to another lab's survey, so nothing was exchanged."))
    if bool(other.get("synthetic")) != survey.is_demo:
        raise SyncError(_("The demo's synthetic data and real data are never mixed."))


def issue_receipt(survey: Survey) -> Receipt:
    with survey.transaction():
        if is_lab(survey):
            relapsed = survey.local(LAB_TERM) != _term(survey)  # To one from before a rebuilding.
            if relapsed or survey.local(originals.UNTOLD_LOSS):
                _begin_term(survey)
                survey.set_local(originals.UNTOLD_LOSS, "")
            _file_the_id(survey)
            if survey.local(_VOUCHED) != (mark := str(changes.mark(survey))):
                survey.set_local(_VOUCHED, mark)
        verified = verifying.last_verified(survey)
        return Receipt(replica.landmarks(survey), holdings.absent(survey), _term(survey), verified)


def may_be_own(survey: Survey, receipt: Receipt) -> bool:
    """A lab that has moved must not delete its photos on the word that it left on a stick."""
    role, vouched = survey.local("lab"), survey.local(_VOUCHED)
    if role == _REBUILT:
        return True
    if not (role or vouched) or receipt.term != survey.local(LAB_TERM):
        return receipt.term in _on_file(survey)[1:]
    return not (vouched and changes.any_since(survey, int(vouched), receipt.landmarks))


def take_receipt(survey: Survey, receipt: Receipt) -> None:
    """Work out afresh which plots the lab lacks something of. Any later edit adds its plot."""
    with survey.transaction() as db:
        mark = changes.digest(asdict(receipt), replica.tips(survey))
        is_known = mark == survey.local("receipt") and survey.local(_FRAMES)
        if is_known or receipt.term != _term(survey):
            return
        unconfirmed = replica.between(survey, replica.tips(survey), receipt.landmarks)
        records = [change.record_id for change in replica.load(survey, unconfirmed)]
        db.execute("DELETE FROM unconfirmed")
        db.execute(
            f"INSERT INTO unconfirmed SELECT * FROM ({_PLOTS_OF})",
            [json.dumps(records), json.dumps(list(receipt.lacking))],
        )
        unsafe = survey.rows(_FRAMES_OF, json.dumps(records), json.dumps(list(receipt.lacking)))
        vouched = {"up_to": changes.mark(survey), "but": [row["photo_id"] for row in unsafe]}
        survey.set_local(_FRAMES, json.dumps(vouched))
        survey.set_local("receipt", mark)
        survey.set_local("receipt_term", receipt.term)
        survey.set_local("lab_verified_at", receipt.verified_at)


def doubt(survey: Survey, photos: Iterable[str]) -> None:
    """Take the mark of safety from the plots of photos that the lab turns out to lack."""
    lost = json.dumps(list(photos))
    with survey.transaction() as db:
        db.execute(f"INSERT OR IGNORE INTO unconfirmed SELECT * FROM ({_PLOTS_OF})", ["[]", lost])
        if survey.local(_FRAMES) and (unsafe := survey.rows(_FRAMES_OF, "[]", lost)):
            vouched = confirmed_frames(survey)
            vouched["but"] += [row["photo_id"] for row in unsafe]
            survey.set_local(_FRAMES, json.dumps(vouched))


def confirmed_frames(survey: Survey) -> dict[str, Any]:
    """Frames belong to no plot. The lab has those logged `up_to` a mark, `but` for some photos."""
    return json.loads(survey.local(_FRAMES) or '{"up_to": 0, "but": []}')


def hears_from_lab(survey: Survey) -> bool:
    """Whether this device has a receipt that still holds."""
    holds = survey.local("receipt") and survey.local("receipt_term") == _term(survey)
    return bool(holds) and not is_lab(survey)


def lab_verified_at(survey: Survey) -> str:
    """When the lab last read all its photos, as far as is known here; or ''."""
    return verifying.last_verified(survey) if is_lab(survey) else survey.local("lab_verified_at")


def is_safe(survey: Survey, plot_id: str) -> bool:
    unconfirmed = survey.value("SELECT 1 FROM unconfirmed WHERE plot_id = ?", plot_id)
    return hears_from_lab(survey) and not unconfirmed


def unconfirmed_count(survey: Survey) -> int:
    return survey.value("SELECT count(*) FROM unconfirmed JOIN plot_index USING (plot_id)")
