"""The table of methods. A new method is one function and one row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldcam.cover.blocks import blocks
from fieldcam.cover.classification import Classification
from fieldcam.cover.lab import lab
from fieldcam.errors import InputError
from fieldcam.words import N_, _


@dataclass(frozen=True)
class Method:
    view: str
    name: str
    version: int
    """Raised whenever the method could give another figure for the same photo."""
    classify: Callable[[np.ndarray, np.ndarray | None], Classification]
    summary: str


METHODS = (
    Method("nadir", "lab", 1, lab, N_("The CBSP paper's threshold on the green-red axis")),
    Method("zenith", "blocks", 1, blocks, N_("The CBSP paper's blue threshold, block by block")),
)


def methods_for(view: str) -> list[Method]:
    """A view's methods, the default first."""
    found = [method for method in METHODS if method.view == view]
    if not found:
        raise InputError(_("The view must be nadir or zenith, not “{view}”.", view=view))
    return found


def find_method(view: str, name: str | None = None) -> Method:
    """The named method, or the view's default."""
    offered = methods_for(view)
    for method in offered:
        if name is None or method.name == name.lower():
            return method
    names = ", ".join(method.name for method in offered)
    raise InputError(
        _("There is no {view} method “{name}”. Use: {names}.", view=view, name=name, names=names)
    )
