"""Buttons on a page that was made before some work came."""

import io
import re

import pytest

from fieldcam.survey.replication import conflicts
from fieldcam.survey.visits import plots, shots
from tests.simulation.model import exported, sha
from tests.support import SLOTS, drain, photo


def as_of(client, path):
    return re.search(r'name="as_of" value="(\d+)"', client.get(path).text)[1]


def shoot(survey, visit, seed):
    return shots.add_photo(survey, visit, SLOTS[0], photo(seed=seed), "a.jpg", seen=[]).shot_id


@pytest.mark.parametrize("button", ["plot", "visit", "rescue", "slot", "card"])
def test_a_button_hides_only_what_its_page_showed(client, survey, visit, button):
    plot = survey.get("visits", visit)["plot_id"]
    first = shoot(survey, visit, 1)
    page, url, fields = f"/plots/{plot}", f"/plots/{plot}/deleted", {"deleted": "1"}
    if button == "visit":
        url = f"/visits/{visit}/deleted"
    elif button == "rescue":
        plots.set_deleted(survey, "plots", plot, True)
        shoot(survey, visit, 2)
        page, url = "/review", "/review/field"
        fields = {"chosen": conflicts.disputes(survey)[0].sides[0].id}
    elif button == "slot":
        shoot(survey, visit, 2)
        page, url, fields = "/review", "/review/slot", {"chosen": first}
    elif button == "card":
        page = url = f"/visits/{visit}/card"
        client.submit(f"{url}/files", photo=(io.BytesIO(photo(seed=2)), "b.jpg"))
        fields = {re.search(r'id="slot-(\w+)"', client.get(page).text)[1]: SLOTS[0].key}
    then = as_of(client, page)
    shoot(survey, visit, 3)
    said = client.submit(url, as_of=then, **fields).text + client.get(page).text
    assert "New work came" in said and sha(photo(seed=3)) in exported(survey)
    then = as_of(client, page)
    drain(survey)  # Measuring is nobody's work.
    client.submit(url, as_of=then, **fields)
    assert sha(photo(seed=3)) not in exported(survey)
