"""The survey's plots as the truth that a map, or another method, is checked against."""

from fieldcam.exchange.dictionary import COLUMNS
from fieldcam.reporting import layers
from fieldcam.studies.agreement import FRACTION, OTHER


def own_unit(name: str) -> str | None:
    """Of one of the survey's columns. A form's or a plan's is not known."""
    if name not in COLUMNS:
        return None
    stem = name.removesuffix("_low").removesuffix("_high").removesuffix("_sd")
    is_cover = layers.is_cover(stem) or "0 to 1" in COLUMNS[name].meaning
    return FRACTION if is_cover or name == "automatic_cover" else OTHER
