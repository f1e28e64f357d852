"""The lab's forms give the figures that are known for their inputs."""

import io

import laspy
import numpy as np
import pytest

from fieldcam.survey.lab.cluster_clouds import CLOUD
from fieldcam.survey.visits import clusters, plots
from tests.cloud import flights, surfaces
from tests.studies import mapped
from tests.support import wait_for


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("fieldcam.findings.Findings.figure", lambda *_, **__: None)


@pytest.fixture
def analyse(app, client):
    def finished(route, **fields):
        page = client.submit(route, **fields).location
        made = app.config["ANALYSES"].get(page.split("/")[-1])
        wait_for(lambda: not made.job.running, 120)
        assert made.job.error is None and client.get(page).status_code == 200
        return made, made.findings()["summary"]

    return finished


def sent(path):
    return io.BytesIO(path.read_bytes()), path.name


@pytest.mark.slow
def test_a_cloud_is_measured_as_an_upload_a_build_or_a_cluster(survey, analyse, tmp_path):
    surface = surfaces.surface("tilted", side=1.5, density=3000)
    cloud = surface.save(tmp_path / "slope.ply")
    made, found = analyse("/analyse/clouds/cover", cloud=sent(cloud))
    assert found["surface_area"] == pytest.approx(surface.area, rel=0.02)
    assert found["cover_3d"] == pytest.approx(surface.green.mean(), abs=0.02)

    colours = dict(zip(("red", "green", "blue"), 257 * surface.colours().T, strict=True))
    flights.write(made.folder / CLOUD, surface.xyz, None, **colours)
    _made, found = analyse(f"/analyse/clouds/{made.id}/cover", scale="0,5")
    assert found["surface_area"] == pytest.approx(surface.area / 4, rel=0.02)

    visit = plots.add_visit(survey, plots.add_plot(survey, "G1"), cluster=True)
    analyse(f"/visits/{visit}/cluster/cloud", cloud=sent(cloud))
    stored = clusters.load(survey, visit).result["summary"]
    assert stored["surface_area"] == pytest.approx(surface.area, rel=0.02)


def test_the_ground_comes_back_as_a_file(analyse, tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 60, (2, 8000))
    roof = (abs(x - 30) < 6) & (abs(y - 30) < 6)
    flights.write(tmp_path / "t.laz", np.column_stack([x, y, 6.0 * roof]) + flights.ORIGIN)
    made, found = analyse("/analyse/lidar/ground", files=sent(tmp_path / "t.laz"))
    assert found["ground"] == (~roof).sum()
    assert np.array_equal(laspy.read(made.folder / "ground.laz").classification == 2, ~roof)


def test_pairs_of_classes_give_their_accuracy(analyse):
    table = b"reference;predicted\nreed;reed\nreed;sedge\nsedge;sedge\nsedge;sedge\n"
    _made, found = analyse("/analyse/accuracy", file=(io.BytesIO(table), "pairs.csv"))
    assert (found["overall"], found["kappa"]) == pytest.approx((0.75, 0.5))


@pytest.mark.parametrize("field", ["radius", "precision", "simulate"])
def test_a_typed_zero_is_refused_not_replaced(app, client, field):
    answer = client.submit("/analyse/design", **{field: "0"})
    assert "/analyses/" not in (answer.location or "")
    assert app.config["ANALYSES"].about("lab") == []


def test_a_failed_analysis_leads_back_to_its_form(app, client, survey):
    for number in range(4):
        mapped.add_visit(survey, mapped.add_plot(survey, f"P{number}", number), 0.1 * number)
    form = "/analyse/tables/plots"
    asked = {"csrf_token": client.csrf(), "response": "overstory", "where": "code = none"}
    headers = {"Referer": f"http://localhost{form}"}
    page = client.post(f"{form}/mixed", data=asked, headers=headers).location
    made = app.config["ANALYSES"].get(page.split("/")[-1])
    wait_for(lambda: not made.job.running, 120)
    assert f'href="{form}">Back to the form' in client.get(page).text


def test_the_forms_for_maps_and_models(survey, analyse, client, tmp_path):
    for number in range(6):
        answers = {"aspect": str(70 * number), "land_use": "PZ" if number < 3 else "BQ"}
        plot = mapped.add_plot(survey, f"P{number}", number + 0.5, **answers)
        mapped.add_visit(survey, plot, 0.1 * number, f"202{4 + number % 2}-03-01")
    cover = mapped.write(tmp_path / "árbol.tif", [0] * 6, 100 * np.arange(6) + 20, dtype="int16")
    asked = {"response": "overstory", "band": "2", "scale": "0,1", "unit": "percent"}
    _made, found = analyse("/analyse/raster", raster=sent(cover), campaign="2025", **asked)
    assert (found["rows"], found["bias"]) == (3, pytest.approx(0.02))

    classes = mapped.write(tmp_path / "c.tif", [1, 1, 2, 2, 2, 2], dtype="uint8")
    asked = {"plots": "on", "map_areas": "on", "recode": "1,PZ=grass\r\n2,BQ=oak"}
    _made, found = analyse("/analyse/accuracy", raster=sent(classes), **asked)
    assert found["adjusted"]["classes"]["grass"]["area"] == pytest.approx(3)
    (pairs := tmp_path / "p.csv").write_text("reference,predicted\na,a\na,a\na,b\nb,b")
    (areas := tmp_path / "a.csv").write_text("class,area\na,10\nb,90")
    _made, found = analyse("/analyse/accuracy", file=sent(pairs), areas=sent(areas))
    assert found["adjusted"]["overall"] == pytest.approx(0.55)

    page = client.get("/analyse/tables/photos").text
    assert 'value="view=nadir"' in page and 'value="northness"' in page
    assert 'value="northness"' in client.get("/analyse/tables/plots").text
    asked = {"response": "overstory", "fixed": ["northness"], "where": "code != P0"}
    _made, found = analyse("/analyse/tables/plots/mixed", **asked)
    assert (found["rows"], found["tests"]["northness"]["df"]) == (5, 3)
    _made, found = analyse(
        "/analyse/tables/plots/agreement", reference="overstory", response="total"
    )
    assert found["other_unit"] == "fraction"
