"""Libraries of the [lab] extra, loaded when first used."""

from importlib import import_module
from typing import Any

from fieldcam.errors import FieldcamError
from fieldcam.translation import _


class MissingExtraError(FieldcamError):
    """A library that is not installed."""


def lab(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise missing(module) from None


def missing(module: str) -> MissingExtraError:
    return MissingExtraError(
        _(
            'This needs {name}. Run pip install ".[lab]" in the fieldcam folder.',
            name=module.split(".")[0],
        )
    )
