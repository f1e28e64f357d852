"""The land-use list: the codes of Salas-Aguilar et al. (2017), until a survey edits it."""

import re

from fieldcam.errors import InputError
from fieldcam.translation import N_, _

# Letter case matters: VSA is secondary tree growth, VSa secondary shrubs.
_PAPER = {
    "BA": N_("Oyamel fir forest"),
    "BP": N_("Pine forest"),
    "BPQ": N_("Pine-oak forest"),
    "BQ": N_("Oak forest"),
    "BQP": N_("Oak-pine forest"),
    "VSA/BA": N_("Secondary trees of oyamel fir forest"),
    "VSA/BP": N_("Secondary trees of pine forest"),
    "VSA/BPQ": N_("Secondary trees of pine-oak forest"),
    "VSa/BQ": N_("Secondary shrubs of oak forest"),
    "VSa/BQP": N_("Secondary shrubs of oak-pine forest"),
    "VSh/BA": N_("Secondary herbs of oyamel fir forest"),
    "VSh/BP": N_("Secondary herbs of pine forest"),
    "VSh/BPQ": N_("Secondary herbs of pine-oak forest"),
    "PC": N_("Cultivated grassland"),
    "TA": N_("Rain-fed agriculture"),
    "RA": N_("Irrigated agriculture"),
}
MOST = 500


def default_land_uses() -> dict[str, str]:
    return {code: _(name) for code, name in _PAPER.items()}


def parse_land_uses(text: str) -> dict[str, str]:
    """One a line, as `code = name`. Two columns pasted from a spreadsheet work too."""
    found: dict[str, str] = {}
    for number, line in enumerate(text.lstrip("\ufeff").splitlines(), 1):
        if not line.strip(" \t;,"):
            continue
        separator = next((mark for mark in "\t=;," if mark in line), "=")
        code, _mark, name = (re.sub(r"\s+", " ", p).strip(' "') for p in line.partition(separator))
        if not code or len(code) > 60 or len(name) > 200:
            raise InputError(_("Line {line}: type a short code, then = and its name.", line=number))
        if code in found:
            raise InputError(_("Line {line}: “{code}” is there twice.", line=number, code=code))
        found[code] = name
        if len(found) > MOST:
            raise InputError(_("The list is limited to {limit} codes.", limit=MOST))
    return found
