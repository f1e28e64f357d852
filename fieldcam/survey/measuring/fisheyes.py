"""The fisheye settings that a shot is measured under: its visit's, and the circle kept for it."""

import json
from collections.abc import Iterable
from dataclasses import replace

from fieldcam.photo_cover import LOOKS
from fieldcam.protocol.definition import Protocol, protocol_from_json
from fieldcam.protocol.fisheye import Circle, Fisheye, fisheye_from
from fieldcam.survey.storage import changes, settings
from fieldcam.survey.storage.changes import digest
from fieldcam.survey.storage.database import Row
from fieldcam.survey.storage.edit import Edit
from fieldcam.survey.storage.survey import Survey

SCOPES = ("photo", "visit", "camera")
"""The narrowest that has a circle holds."""
ENDING = " circle"
"""Of the settings' names."""
_VISITS = """
SELECT visits.id, code || ' ' || date AS name, definition FROM visits
JOIN protocols ON protocols.id = protocol_id JOIN plots ON plots.id = plot_id
JOIN visit_figures ON visit_id = visits.id
WHERE NOT visits.deleted AND NOT plots.deleted AND slots
"""
_CARRIED = {"scope": "visit", "carried": True}


def protocol_of(survey: Survey, visit_id: str | None) -> Protocol:
    """With no visit, it is the one that a new visit gets."""
    if visit_id is None:
        return settings.protocol(survey)
    sql = "SELECT definition FROM protocols JOIN visits ON protocols.id = protocol_id"
    return protocol_from_json(survey.value(f"{sql} WHERE visits.id = ?", visit_id))


def earlier(survey: Survey, visit_id: str | None = None) -> list[Fisheye]:
    """Every fisheye that a visit has had, or with no visit, Settings. The latest is last."""
    if visit_id is None:
        values = (c.value_of("value") for c in changes.of_record(survey, "settings", "fisheye"))
        return [found for value in values if (found := fisheye_from(json.loads(value or "null")))]
    history = changes.of_record(survey, "visits", visit_id)
    ids = (c.value_of("protocol_id") for c in history if c.field in ("protocol_id", changes.CREATE))
    rows = filter(None, (survey.find("protocols", each) for each in ids))
    return [found for row in rows if (found := protocol_from_json(row["definition"]).fisheye)]


def of_shot(survey: Survey, shot: Row) -> Fisheye | None:
    """None for a photo down, and for an ordinary camera."""
    if shot["view"] != "zenith" or not (setup := protocol_of(survey, shot.get("visit_id")).fisheye):
        return None
    if not (kept := holding(survey, shot, setup)):
        return setup
    x, y, radius = kept["circle"]
    # It was set on the picture's edge, which stays put if the field of view is corrected.
    return replace(setup, circle=Circle(x, y, round(radius * kept["edge"] / setup.edge, 1)))


def holding(survey: Survey, shot: Row, setup: Fisheye) -> Row | None:
    """The one of a shot's `kept_circles` that it is measured with."""
    return next(iter(kept_circles(survey, shot, setup).values()), None)


def kept_circles(survey: Survey, shot: Row, setup: Fisheye) -> dict[str, Row]:
    """By scope, the narrowest first. With none for its lens, a visit has the one it `carried`."""
    if setup.kind == "panorama":
        return {}
    names = _names(survey, shot, setup)
    found = {scope: kept for scope in SCOPES if (kept := settings.read(survey, names[scope]))}
    if not found.keys() - {"photo"} and (carried := _carried(survey, shot, setup)):
        found["visit"] = carried
    return found


def _carried(survey: Survey, shot: Row, setup: Fisheye) -> Row | None:
    """Another device may have set the old lens's circle before it heard of the new lens."""
    if not (then := settings.read(survey, _names(survey, shot, setup)["carried"])):
        return None
    now = settings.read(survey, _names(survey, shot, replace(setup, lens=then["lens"]))["camera"])
    if now and is_in_doubt(survey, now):
        return now | _CARRIED
    return then if "circle" in then else None


def keep_circle(edit: Edit, shot: Row, setup: Fisheye, scope: str, circle: Circle | None) -> None:
    """A circle for a wider scope takes the place of this shot's narrower ones. None forgets one."""
    survey = edit.survey
    names, kept = _names(survey, shot, setup), kept_circles(survey, shot, setup)
    for narrower in SCOPES[: SCOPES.index(scope)] if circle else ():
        if settings.read(survey, names[narrower]):
            settings.write(survey, names[narrower], None)
    about = {"scope": scope, "camera": _file(survey, shot)["camera"], "edge": setup.edge}
    about |= {"lens": setup.lens, "set_on": shot["visit_id"]} if scope == "camera" else {}
    value = about | {"circle": [round(part, 1) for part in circle]} if circle else None
    if value != kept.get(scope):
        is_carried = not circle and "carried" in kept[scope]
        settings.write(survey, names["carried" if is_carried else scope], value)


def is_in_doubt(survey: Survey, kept: Row) -> bool:
    """Whether a circle was carried from another lens, or set on a visit whose lens has changed."""
    if kept.get("carried") or not survey.find("visits", kept.get("set_on")):
        return "carried" in kept
    now = protocol_of(survey, kept["set_on"]).fisheye
    return not now or now.lens != kept["lens"]


def is_disputed(survey: Survey, visit_id: str) -> bool:
    """Whether two devices gave a visit different fisheyes, or one of its photos two circles."""
    sql = "SELECT record_id FROM disputes WHERE field = 'protocol_id' OR record_id LIKE ?"
    disputed, own = {row["record_id"] for row in survey.rows(sql, f"%{ENDING}")}, {visit_id}
    if disputed and (setup := protocol_of(survey, visit_id).fisheye):
        for shot in photos_up(survey, [visit_id]):
            holds = next(iter(kept_circles(survey, shot, setup)), "camera")
            names = _names(survey, shot, setup)
            own.update(names[scope] for scope in SCOPES[: SCOPES.index(holds) + 1])
    return bool(own & disputed)


def give(edit: Edit, visit_ids: Iterable[str], setup: Fisheye | None) -> None:
    """Change what visits' photos up were taken with. The rest of their protocols stays."""
    for visit_id in visit_ids:
        before = protocol_of(edit.survey, visit_id)
        if setup and before.fisheye and setup.lens != before.fisheye.lens:
            _carry_circles(edit.survey, visit_id, before.fisheye)
        definition = replace(before, fisheye=setup).to_json()
        edit.create("protocols", digest(definition), {"definition": definition})
        edit.update("visits", visit_id, {"protocol_id": digest(definition)})


def photos_up(survey: Survey, visit_ids: Iterable[str]) -> list[Row]:
    """Their shots, with those that were replaced."""
    return survey.rows(
        "SELECT * FROM shots WHERE view = 'zenith' AND photo_id NOTNULL"
        " AND visit_id IN (SELECT value FROM json_each(?))",
        json.dumps(list(visit_ids)),
    )


def _carry_circles(survey: Survey, visit_id: str, before: Fisheye) -> None:
    """A lens is often named late or wrongly. Its photos stay as they were, so their circle does."""
    for shot in photos_up(survey, [visit_id]):
        names = _names(survey, shot, before)
        kept = settings.read(survey, names["camera"]) or _carried(survey, shot, before)
        carried = (
            kept or {"camera": _file(survey, shot)["camera"], "lens": before.lens}
        ) | _CARRIED
        if carried != settings.read(survey, names["carried"]):
            settings.write(survey, names["carried"], carried)


def in_use(survey: Survey) -> dict[Fisheye | None, dict[str, str]]:
    """The visits that have each fisheye, as their names by their ids."""
    found: dict[Fisheye | None, dict[str, str]] = {}
    for row in survey.rows(f"{_VISITS} AND instr(definition, '\"fisheye\": {{')"):
        found.setdefault(protocol_from_json(row["definition"]).fisheye, {})[row["id"]] = row["name"]
    return found


def offers(survey: Survey) -> dict[Fisheye | None, tuple[Fisheye, dict[str, str]]]:
    """For each other fisheye in use: the survey's as it would suit its visits, and those visits.

    A visit keeps its kind of camera. One whose camera was not aimed gets no north. Under None are
    those whose photos up are mostly of the survey's kind, and were measured as ordinary ones.
    """
    if not (now := settings.protocol(survey).fisheye):
        return {}
    found = {}
    for other, visits in (in_use(survey) | {None: _mistaken(survey, now)}).items():
        if visits and (other is None or other.kind == now.kind):
            suited = now if other and other.north_deg is not None else replace(now, north_deg=None)
            if suited != other:
                found[other] = suited, visits
    return found


def _mistaken(survey: Survey, now: Fisheye) -> dict[str, str]:
    rows = survey.rows(
        f"""{_VISITS} AND instr(visit_figures.flags, 'fisheye') AND 0.5 < (
            SELECT avg(json_extract(parameters, '$.{LOOKS}') IS ?)
            FROM shots JOIN results ON results.id = result_id
            WHERE shots.visit_id = visits.id AND state = 'current' AND shots.view = 'zenith')""",
        now.kind,
    )
    return {
        row["id"]: row["name"]
        for row in rows
        if not (own := protocol_from_json(row["definition"]).fisheye) or own.kind != now.kind
    }


def _file(survey: Survey, shot: Row) -> Row:
    """A photo that is not stored yet comes with its columns."""
    return shot if "width_px" in shot else survey.get("photos", shot["photo_id"])


def _names(survey: Survey, shot: Row, setup: Fisheye) -> dict[str, str]:
    """A camera's circle holds for one lens and one size of picture, at one focal length."""
    file = _file(survey, shot)
    size, focal = sorted([file["width_px"] or 0, file["height_px"] or 0]), file["focal_length_mm"]
    camera = setup.kind, file["camera"], size, f"{focal or 0:.1f}"
    visit = shot.get("visit_id", "")
    owners = {"photo": shot["photo_id"], "visit": visit, "camera": ["lens", setup.lens]}
    owners["carried"] = ["carried", visit]
    return {scope: digest(camera, own) + ENDING for scope, own in owners.items()}
