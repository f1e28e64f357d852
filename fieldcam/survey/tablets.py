"""Paired devices, their roles, the codes that pair them, and the app's secret key."""

import hashlib
import re
import secrets

from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.names import printable
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.survey import Survey
from fieldcam.translation import _

LEAD, CREW = "tablet", "crew tablet"
"""The kinds of device that may open pages. A machine that syncs is of the kind 'crew'."""
ROLES = {LEAD: "lead", CREW: "crew", "crew": "sync"}
_CODE_FILES = {LEAD: "pairing.key", CREW: "crew.key"}
_ALPHABET = "ABCDEFGHJKMNPQRSTUVWXYZ23456789"  # Without 0, O, 1, I and L.


def secret_key(survey: Survey) -> str:
    """Made on first use. It is not in the database, which people pass around."""
    return _secret(survey, "secret.key", secrets.token_hex(32))


def pairing_code(survey: Survey, kind: str = LEAD) -> str:
    """It lasts until someone changes it, so that it can be taped to a Pi with no screen."""
    letters = "".join(secrets.choice(_ALPHABET) for _ in range(8))
    return _secret(survey, _CODE_FILES[kind], f"{letters[:4]}-{letters[4:]}")


def crew_code(survey: Survey) -> str:
    return pairing_code(survey, CREW)


def kind_for(survey: Survey, typed: str) -> str | None:
    """The kind of device that a code pairs, if it is one of the two."""
    letters = re.sub(r"[^A-Z0-9]", "", typed.upper())
    codes = {kind: pairing_code(survey, kind).replace("-", "") for kind in (CREW, LEAD)}
    return next((k for k, code in codes.items() if secrets.compare_digest(letters, code)), None)


def pair(survey: Survey, name: str, kind: str = LEAD) -> str:
    """Register a device, and return the token that it must show."""
    token = secrets.token_urlsafe(32)
    with survey.transaction() as db:
        number = survey.value("SELECT count(*) + 1 FROM tablets")
        db.table("tablets").insert(
            {
                "id": token_id(token),
                "name": printable(name.strip())[:60] or f"Tablet {number}",
                "kind": kind,
                "paired_at": survey.now().isoformat(timespec="seconds"),
            }
        )
    return token


def holder(survey: Survey, token: str, *kinds: str) -> Row | None:
    row = survey.row("SELECT * FROM tablets WHERE id = ? AND NOT revoked", token_id(token))
    return row if row and row["kind"] in kinds else None


def set_kind(survey: Survey, tablet_id: str, kind: str) -> None:
    with survey.transaction() as db:
        if not {survey.get("tablets", tablet_id)["kind"], kind} <= {LEAD, CREW}:
            raise InputError(_("Only a tablet can be a lead's or a crew's."))
        db.execute("UPDATE tablets SET kind = ? WHERE id = ?", [kind, tablet_id])


def crew_link(survey: Survey, name: str, base: str, pin: str | None) -> str:
    """The link with which one crew's machine pairs for sync. It opens no page."""
    return f"{base.rstrip('/')}/#token={pair(survey, name, 'crew')}" + (
        f"&pin={pin}" if pin else ""
    )


def paired(survey: Survey) -> list[Row]:
    return survey.rows("SELECT * FROM tablets WHERE NOT revoked ORDER BY rowid")


def revoke(survey: Survey, tablet_id: str) -> None:
    """Shut a device out. The codes change too, or the device could simply pair again."""
    with survey.transaction() as db:
        survey.get("tablets", tablet_id)
        db.execute("UPDATE tablets SET revoked = 1 WHERE id = ?", [tablet_id])
        change_codes(survey)


def change_codes(survey: Survey) -> None:
    """Devices that are paired stay so."""
    with survey.transaction():
        for name in _CODE_FILES.values():
            (survey.folder / name).unlink(missing_ok=True)


def token_id(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _secret(survey: Survey, name: str, fresh: str) -> str:
    path = survey.folder / name
    with survey.transaction():
        if not path.exists() or not path.read_text("ascii").strip():
            with whole_file(path, mode=0o600) as file:
                file.write(fresh.encode())
        return path.read_text("ascii").strip()
