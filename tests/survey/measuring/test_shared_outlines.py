import json

import numpy as np
import pytest
from PIL.ExifTags import Base

from fieldcam import check, import_card
from fieldcam.cover import borders
from fieldcam.survey.lab import audits
from fieldcam.survey.measuring import corrections, previews
from fieldcam.survey.measuring.corrections import Draft
from fieldcam.survey.replication import conflicts
from fieldcam.survey.storage.state import load_shot
from fieldcam.survey.visits import plots, shots
from tests.exchange.devices import around
from tests.support import SLOTS, drain, encode, small_scene

LEFT = (((0, 0), (0.3, 0), (0.3, 1), (0, 1)),)


def with_pole(number, camera="One", orientation=1):
    """Bare soil, with something green on the sensor's left quarter."""
    rgb = small_scene("nadir", 0, 0).rgb.copy()
    rgb[:, :90] = small_scene("nadir", 1, 0).rgb[:, :90]
    return encode(
        rgb, tags={Base.Model: camera, Base.Orientation: orientation}, comment=str(number)
    )


def add(survey, visit, index, data):
    return shots.add_photo(survey, visit, SLOTS[index], data, "a.jpg").shot_id


def covers(survey, *ids):
    drain(survey)
    return [round(4 * load_shot(survey, id)[1].cover) for id in ids]


def test_one_outline_for_a_visit_and_then_for_a_camera(survey, visit, client, tmp_path):
    other = plots.add_visit(survey, plots.add_plot(survey, "P2"))
    ids = [add(survey, visit, 0, with_pole(0)), add(survey, visit, 2, with_pole(1, orientation=6))]
    ids += [add(survey, other, 0, with_pole(2)), add(survey, other, 2, with_pole(3, "Two"))]
    assert covers(survey, *ids) == [1, 1, 1, 1]
    top = [[[0, 0], [1, 0], [1, 0.3], [0, 0.3]]]
    client.submit(f"/shots/{ids[1]}/mend", outlines=json.dumps(top), outline_scope="visit")
    ids.append(add(survey, visit, 4, with_pole(4, "Two", 3)))
    assert covers(survey, *ids) == [0, 0, 1, 1, 0]
    assert "all such photos of this visit" in client.get(f"/shots/{ids[0]}").text
    client.submit(f"/shots/{ids[0]}/unshare/visit")
    corrections.save(survey, ids[0], Draft(outlines=LEFT, outline_scope="camera"))
    assert covers(survey, *ids) == [0, 0, 0, 1, 1]
    (card := tmp_path / "card").mkdir()
    (card / "C-nadir.jpg").write_bytes(with_pole(5))
    import_card(survey, card, "P3")
    assert survey.value("SELECT understory FROM plot_cover WHERE code = 'P3'") < 0.02
    assert check(survey).ok


def test_an_outline_reaches_another_devices_photos(device, stick):
    lab, crew = device("lab"), device("crew")
    visit = plots.add_visit(lab, plots.add_plot(lab, "P1"))
    first = add(lab, visit, 0, with_pole(0))
    drain(lab)
    around(stick, lab, crew)
    second = add(crew, visit, 2, with_pole(1))
    drain(crew)
    corrections.save(lab, first, Draft(outlines=LEFT, outline_scope="visit"))
    around(stick, lab, crew)
    assert (covers(crew, second), conflicts.count(crew)) == ([0], 0)


def test_a_border_can_be_counted_and_gets_no_audit_points(survey, visit):
    rgb = np.pad(small_scene("nadir", 0.6, 0).rgb, [(0, 0), (0, 180), (0, 0)])
    shot_id = add(survey, visit, 0, encode(rgb))
    drain(survey)
    audits.start(survey, "nadir", 1, 50)
    assert 0.5 < survey.value("SELECT max(x) FROM audit_points") < 2 / 3
    corrections.save(survey, shot_id, Draft(whole_frame=True))
    shot = load_shot(survey, shot_id)[1]
    assert (shot.automatic_cover, shot.cover) == pytest.approx((0.6, 0.4), abs=0.04)


def test_a_figure_stored_with_its_border_keeps_its_overlay(survey, visit, monkeypatch):
    rgb = np.pad(small_scene("nadir", 0.6, 0).rgb, [(0, 0), (0, 180), (0, 0)])
    with monkeypatch.context() as patch:
        patch.setattr(borders, "_SMALLEST", 10_000)
        shot_id = add(survey, visit, 0, encode(rgb))
        drain(survey)
    shot = load_shot(survey, shot_id)[1]
    (cached,) = survey.folder.glob(f"previews/*/{shot.result_id}.jpg")
    before = cached.read_bytes()
    cached.unlink()
    assert shot.cover < 0.45 and previews.picture(survey, shot.result_id) == before
