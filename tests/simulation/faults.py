"""Two fixes that can be taken out, to show that the histories notice."""

from unittest.mock import patch

from fieldcam.survey.storage import deletions, originals
from tests.simulation import model

# What to take out, and the rule that must then break.
FIXES = {
    "the lab asks again for what it lost": (originals, "mark_lost", model.FREED),
    "a deletion spares unseen work": (deletions, "keep_unseen", model.HIDDEN),
}


def without(fix):
    owner, name, _rule = FIXES[fix]
    return patch.object(owner, name, lambda *arguments: None)
