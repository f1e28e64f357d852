"""The table of methods. A new method is one function and one row."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fieldcam.cover import blue, greenness
from fieldcam.cover.auto import auto
from fieldcam.cover.blocks import blocks
from fieldcam.cover.classification import Classification
from fieldcam.cover.forest import forest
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


_AUTO = N_("fieldcam's own, and the most accurate")
METHODS = (
    Method("nadir", "auto", 1, partial(auto, view="nadir"), _AUTO),
    Method("nadir", "lab", 1, lab, N_("The CBSP paper's threshold on the green-red axis")),
    Method("nadir", "canopeo", 1, greenness.canopeo, N_("Canopeo's colour ratios")),
    Method("nadir", "exg", 1, greenness.exg, N_("Excess green, with Otsu's threshold")),
    Method("nadir", "exgr", 1, greenness.exgr, N_("Excess green less excess red")),
    Method("nadir", "forest", 1, forest, N_("A random forest seeded by excess green")),
    Method("zenith", "auto", 1, partial(auto, view="zenith"), _AUTO),
    Method("zenith", "blocks", 1, blocks, N_("The CBSP paper's blue threshold, block by block")),
    Method("zenith", "otsu", 1, blue.otsu, N_("Otsu's threshold on blue, as in coveR2")),
    Method("zenith", "two-corner", 1, blue.two_corner, N_("Macfarlane's two corners on blue")),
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
