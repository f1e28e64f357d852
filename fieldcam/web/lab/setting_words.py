"""A stored setting as a person reads it, in a conflict or in the history."""

import json
from typing import Any

from fieldcam.protocol.definition import protocol_from_json
from fieldcam.protocol.fisheye import fisheye_from
from fieldcam.protocol.layout import VIEW_CHOICES
from fieldcam.survey.lab import cameras
from fieldcam.survey.lab.campaigns import PREFIX
from fieldcam.survey.measuring import fisheyes
from fieldcam.survey.measuring.shared_outlines import ENDING
from fieldcam.translation import N_, _, ngettext

_NAMES = {
    "name": N_("The survey's name"),
    "declination_deg": N_("Declination"),
    "camera": N_("Camera"),
    "fisheye": N_("Fisheye"),
    "light_season": N_("Season"),
    "light_transmissivity": N_("Transmissivity of a clear sky"),
    "light_diffuse_share": N_("Diffuse share of the light"),
    "layout": N_("Layout"),
    "views": N_("Photos at each station"),
    "protocol": N_("Camera and stations"),
    "land_uses": N_("Land uses"),
    "nadir_method": N_("Photos down"),
    "zenith_method": N_("Photos up"),
    "design": N_("Sampling design"),
    "extinction_k": N_("Extinction coefficient k"),
}


def name_of(setting: str) -> str:
    if setting.startswith(PREFIX):
        return _("Campaign")
    if setting.startswith(cameras.DELETED):
        return _("A fixed camera")
    if setting.endswith(ENDING):
        return _("Outlines")
    if setting.endswith(fisheyes.ENDING):
        return _("Circle")
    return _(_NAMES[setting]) if setting in _NAMES else setting


def count_of_outlines(outlines: list[Any]) -> str:
    return ngettext("{n} outline", "{n} outlines", len(outlines))


def value_of(setting: str, stored: str | None, *rivals: str | None) -> str | None:
    """Of a list, it gives only the entries that one of the `rivals` lacks."""
    if stored and setting == "protocol":
        choices = protocol_from_json(stored).choices()
        return " · ".join(_in_words(*choice) for choice in choices.items() if choice[1])
    if (value := json.loads(stored or "null")) is None:
        return None
    others = [_entries(setting, json.loads(rival)) for rival in rivals if rival]
    apart = [e for e in _entries(setting, value) if not others or any(e not in o for o in others)]
    return ": ".join(filter(None, [_in_words(setting, value), ", ".join(apart)]))


def _entries(setting: str, value: Any) -> list[str]:
    if setting == "layout" and value["name"] == "own":
        return ["{name} {bearing_deg:g}° {distance_m:g} m".format(**s) for s in value["stations"]]
    if setting == "design" and (areas := value["areas"]):
        return [f"{name} = {size:.12g} {areas['unit']}" for name, size in areas["by_name"].items()]
    return list(map(" = ".join, value.items())) if setting == "land_uses" else []


def _in_words(setting: str, value: Any) -> str:
    if setting == "camera":
        lens = "–".join(dict.fromkeys(f"{value[end]:g}" for end in ("shortest_mm", "longest_mm")))
        return f"{value['sensor_width_mm']:g} × {value['sensor_height_mm']:g} mm, {lens} mm"
    if setting.startswith(cameras.DELETED):
        return _("removed") if value else _("put back in use")
    if setting == "layout":
        name = _("Your own") if value["name"] == "own" else value["name"]
        return f"{name}, {ngettext('{n} station', '{n} stations', len(value['stations']))}"
    if setting == "fisheye" and (fisheye := fisheye_from(value)):
        return fisheye.words
    if setting.endswith(fisheyes.ENDING):
        scope = {"photo": _("One photo"), "visit": _("One visit")}.get(value["scope"])
        circle = ", ".join(f"{part:g}" for part in value.get("circle", ()))
        return " · ".join(
            filter(None, [value["camera"], scope, value.get("lens", "")[:30], circle])
        )
    if setting == "views":
        return _(VIEW_CHOICES[value[0] if len(value) == 1 else "both"])
    if setting == "land_uses":
        return ngettext("{n} land use", "{n} land uses", len(value))
    if setting.startswith(PREFIX):
        return "{} {}..{}".format(*value)
    if setting == "design":
        parts = {"strata": _("Strata"), "area_column": _("Area"), "weights": _("Weights")}
        named = [f"{words} {value[part]}" for part, words in parts.items() if value[part]]
        return " · ".join(named) or _("Every plot counts alike")
    if setting.endswith(ENDING):
        view = _(_NAMES[f"{value['view']}_method"])
        return f"{value['camera']} · {view} · {count_of_outlines(value['outlines'])}"
    return str(value)
