"""The boxes that Settings and the first run share: what they show, and reading them back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

from flask import g, request

from fieldcam.errors import InputError
from fieldcam.protocol.cameras import PRESETS
from fieldcam.protocol.definition import Protocol
from fieldcam.protocol.designs import LAYOUTS, layout_as_text, read_layout
from fieldcam.protocol.fields import Field
from fieldcam.protocol.fisheye import (
    KINDS,
    MOST_SEGMENTS,
    SIDES,
    Fisheye,
    parse_count,
    parse_field_of_view,
    parse_north,
    parse_rings,
)
from fieldcam.protocol.land_uses import parse_land_uses
from fieldcam.protocol.layout import VIEW_CHOICES, VIEWS, Layout
from fieldcam.protocol.lenses import NAMED, read_lens
from fieldcam.protocol.optics import Camera
from fieldcam.protocol.typed import parse_number, within
from fieldcam.survey.measuring import fisheyes
from fieldcam.survey.storage import settings
from fieldcam.translation import N_, _
from fieldcam.web.server.context import survey, was_changed

# Label, lowest and highest value.
_NUMBERS = {
    "sensor_width_mm": (N_("Sensor width (mm)"), 1, 100),
    "sensor_height_mm": (N_("Sensor height (mm)"), 1, 100),
    "shortest_mm": (N_("Shortest focal length (mm)"), 1, 1000),
    "longest_mm": (N_("Longest focal length (mm)"), 1, 1000),
}
_FISHEYE = (
    "fisheye", "lens", "own_lens", "field_of_view", "north", "panorama_north", "rings", "segments",
)  # fmt: skip
_STORED_WHOLE = {
    N_("Fisheye"): _FISHEYE,
    N_("Camera"): tuple(_NUMBERS),
    N_("Layout"): ("layout", "stations"),
    N_("Land uses"): ("land_uses",),
}
_NAME = Field("name", N_("The survey's name"), longest=80, clean=lambda t: " ".join(t.split()))


def _stored() -> dict[str, str]:
    present = settings.protocol(survey)
    layout = present.layout
    return (
        camera_values(present.camera)
        | fisheye_values(present.fisheye, fisheyes.earlier(survey))
        | {
            "name": settings.read(survey, "name", ""),
            "layout": layout.name if layout.name in LAYOUTS else "own",
            "stations": layout_as_text(layout),
            "views": "both" if layout.views == VIEWS else layout.views[0],
            "land_uses": "\n".join(map(" = ".join, settings.land_uses(survey).items())),
        }
    )


def context() -> dict[str, Any]:
    """For `crew/settings_parts.html`. What was just typed stays, after a refusal."""
    values = _stored()
    was = as_shown(values) | g.get("warned_of", {})
    values |= request.form.to_dict()
    presets = {label: camera_values(camera) for label, camera in PRESETS.items()}
    return {
        "typed": values,
        "was": was,
        "numbers": {name: label for name, (label, _low, _high) in _NUMBERS.items()},
        "layouts": {name: make() for name, make in LAYOUTS.items()},
        "as_text": layout_as_text,
        "views": VIEW_CHOICES,
        "presets": presets,
        "preset": next((p for p in presets if presets[p].items() <= values.items()), None),
    }


def as_shown(values: dict[str, str]) -> dict[str, str]:
    """The hidden boxes by which `was_changed` tells an edit. They outlast a refusal."""
    return {f"was-{name}": request.form.get(f"was-{name}", text) for name, text in values.items()}


def refuse_if_overtaken() -> None:
    """Ask once before an edit replaces a list or a camera that this page has not shown."""
    now = {f"was-{name}": text for name, text in _stored().items()}
    for label, boxes in _STORED_WHOLE.items():
        own = {f"was-{name}": now[f"was-{name}"] for name in boxes}
        shown = [request.form.get(name, text).split() for name, text in own.items()]
        if any(map(was_changed, boxes)) and shown != [text.split() for text in own.values()]:
            g.warned_of = own
            raise InputError(
                _(
                    "{part}: someone changed this while the page was open. Open Settings again "
                    "to see it, or press Save again to replace it.",
                    part=_(label),
                )
            )


def camera_values(camera: Camera) -> dict[str, str]:
    return {name: f"{number:g}" for name, number in asdict(camera).items()}


def name() -> str:
    with naming(_NAME.label):
        return _NAME.columns(request.form.get("name", ""))["name"] or ""


def land_uses() -> dict[str, str]:
    with naming(N_("Land uses")):
        return parse_land_uses(request.form["land_uses"])


def protocol(present: Protocol) -> Protocol:
    layout = replace(_layout(present.layout), views=_views(present.layout))
    return Protocol(
        layout,
        _camera() if any(map(was_changed, _NUMBERS)) else present.camera,
        fisheye() if any(map(was_changed, _FISHEYE)) else present.fisheye,
    )


def fisheye_values(present: Fisheye | None, earlier: Sequence[Fisheye] = ()) -> dict[str, str]:
    """The boxes of a kind that is not in use hold what it last had, so a way back loses nothing."""
    every = [Fisheye("panorama"), Fisheye(north_deg=0), *earlier, *filter(None, [present])]
    last = {each.kind == "panorama": each for each in every}
    lens, north, ahead = last[False].lens, last[False].north_deg, last[True].north_deg
    return {
        "fisheye": (present and present.kind) or "",
        "lens": lens if lens in NAMED else "own",
        "own_lens": "" if lens in NAMED else lens,
        "field_of_view": f"{last[False].field_of_view_deg:g}",
        "north": _(SIDES[int(north or 0)]) if north in SIDES else _degrees(north),
        "panorama_north": _degrees(ahead),
        "rings": every[-1].rings.text,
        "segments": str(every[-1].segments),
    }


def _degrees(angle: float | None) -> str:
    return "" if angle is None else f"{angle:g}"


def fisheye() -> Fisheye | None:
    if not (kind := request.form.get("fisheye")):
        return None
    if kind not in KINDS:
        raise InputError(_("Choose one of: {choices}.", choices=", ".join(KINDS)))
    form = fisheye_values(None) | request.form.to_dict()
    with naming(N_("North in the photo")):
        north = parse_north(form["panorama_north" if kind == "panorama" else "north"])
    with naming(N_("Rings")):
        rings = parse_rings(form["rings"])
    with naming(N_("Segments")):
        segments = parse_count(form["segments"], MOST_SEGMENTS)
    setup = Fisheye(kind, north_deg=north, rings=rings, segments=segments)
    if kind == "panorama":
        return setup
    with naming(N_("Lens")):
        lens = read_lens(form["own_lens" if form["lens"] == "own" else "lens"]).text
    with naming(N_("Field of view (°)")):
        return replace(
            setup, lens=lens, field_of_view_deg=parse_field_of_view(form["field_of_view"])
        )


def _camera() -> Camera:
    camera = Camera(**{name: number(name, *limits) for name, limits in _NUMBERS.items()})
    if camera.shortest_mm > camera.longest_mm:
        raise InputError(_("The shortest focal length is above the longest. Swap them."))
    return camera


def _layout(present: Layout) -> Layout:
    """The stations' box counts if it was edited, whichever layout was chosen."""
    name, chosen = request.form["layout"], present
    if name != request.form.get("was-layout", present.name) and name in LAYOUTS:
        chosen = LAYOUTS[name]()
    if not (was_changed("stations") if "was-stations" in request.form else chosen is present):
        return chosen
    with naming(N_("Layout")):
        typed = read_layout(request.form["stations"].encode())
    return chosen if layout_as_text(typed) == layout_as_text(chosen) else typed


def _views(present: Layout) -> tuple[str, ...]:
    if (chosen := request.form.get("views")) is None or not was_changed("views"):
        return present.views
    if chosen not in VIEW_CHOICES:
        raise InputError(_("Choose one of: {choices}.", choices=", ".join(VIEW_CHOICES)))
    return VIEWS if chosen == "both" else (chosen,)


def number(name: str, label: str, low: float, high: float) -> float:
    with naming(label):
        return within(parse_number(request.form[name], thousands=False), low, high)


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Say which box a refusal is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{_(label)}: {error}") from error
