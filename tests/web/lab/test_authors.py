"""Who did what, as it reads at two computers that sync."""

import json

import pytest

from fieldcam.survey.lab import audits
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import shots
from fieldcam.web.app import create_app
from tests.conftest import Browser
from tests.exchange.devices import around
from tests.support import SLOTS, drain, photo


@pytest.fixture
def other(device):
    """A second computer's survey, and its own screen."""
    app = create_app({"SURVEY": (survey := device("other")), "TESTING": True})
    app.test_client_class = Browser
    return survey, app.test_client()


@pytest.fixture
def shot_id(survey, visit):
    added = shots.add_photo(survey, visit, SLOTS[0], photo(), "a.jpg")
    drain(survey)
    return added.shot_id


def test_work_at_one_screen_is_not_signed_as_the_others(
    survey, visit, shot_id, client, other, stick
):
    client.submit(f"/shots/{shot_id}/mend", outlines=json.dumps([[[0, 0], [0.3, 0], [0.3, 1]]]))
    client.submit(f"/visits/{visit}/approve", seen=load_visit(survey, visit).fingerprint)
    client.submit("/audits", view="nadir", photos=1, points=2)
    around(stick, survey, other[0])
    pages = [f"/visits/{visit}{page}" for page in ("", "/report", "/history")]
    for page in (*pages, f"/shots/{shot_id}", f"/history/shots/{shot_id}", "/audits"):
        here, there = client.get(page).text, other[1].get(page).text
        assert "this computer" in here and "another computer" not in here, page
        assert "another computer" in there and "this computer" not in there, page


def test_a_blind_label_yields_to_another_computers_but_not_to_its_own(
    survey, shot_id, client, other, stick
):
    audit_id = audits.start(survey, "nadir", 1, 1)
    (point,) = audits.points_of(survey, audit_id)
    url = f"/audits/{audit_id}/points/{point['id']}"
    for label in ("other", "vegetation"):
        client.submit(url, label=label, blind="1")
    around(stick, survey, other[0])
    assert other[1].submit(url, label="other", blind="1").json["taken"]
    assert other[0].get("audit_points", point["id"])["label"] == "vegetation"
