import csv
import io
import zipfile

import pytest

from fieldcam import Survey, check, export, import_card, list_plots, sync
from fieldcam.exchange.export import survey_columns
from fieldcam.findings import Findings
from fieldcam.survey import intake
from fieldcam.survey.visits import clusters, plots
from tests.cloud.photos import POINTS, cameras, true_area
from tests.support import RAW, make_card, photo, wait_for


@pytest.fixture
def cluster(survey):
    plot = plots.add_plot(survey, "G1", latitude="46.5", longitude="11", elevation="2400")
    return plots.add_visit(survey, plot, cluster=True, date="2025-03-01")


@pytest.mark.slow
def test_from_the_field_to_the_result_at_another_device(survey, cluster, app, client, tmp_path):
    base = f"/visits/{cluster}/cluster"
    for number, camera in enumerate([*cameras(), cameras()[0]]):
        file = (io.BytesIO(camera.jpeg(blur=4 * (number == 6))), f"{number}.jpg")
        client.submit(f"{base}/photos", stage="nadir", photo=file)
    found = clusters.load(survey, cluster)
    assert [each["used"] for each in found.photos] == [True] * 6 + [False]
    assert "6.jpg is blurred" in client.get(f"/visits/{cluster}/capture").text
    assert "side first" in client.submit(f"{base}/build").text
    answers = {
        "target.side_m": "0,5",
        "target.level": "yes",
        "NW.vascular": "90 %",
        "NW.rock": "10",
        "NE.rock": "60",
    }
    for record, camera in list(zip(found.photos, cameras(), strict=False))[::-2]:
        for name in POINTS:
            answers[f"{name}@{record['id']}"] = " ".join(map(str, camera.pixel(name) / camera.size))
    for question, value in answers.items():
        assert client.submit(f"{base}/notes/{question}", value=value).status_code == 200
    page = client.submit(f"{base}/build").location
    job = app.config["ANALYSES"].get(page.split("/")[-1]).job
    wait_for(lambda: not job.running, 400)
    assert job.error is None and "classes.png" in client.get(page).text

    sync(survey, tmp_path / "stick")
    with Survey(tmp_path / "lab") as lab:
        sync(lab, tmp_path / "stick", as_lab=True)
        result = clusters.load(lab, cluster).result["summary"]
        assert check(lab).ok and export(lab, tmp_path / "q.csv", "quadrats") == 9
        export(lab, tmp_path / "all.zip")
    assert result["surface_area"] == pytest.approx(true_area(), rel=0.02)
    assert result["cover_2d"] == pytest.approx(0.4, abs=0.02) and result["irradiation"] > 600
    rows = {
        r["quadrat"]: r
        for r in csv.DictReader((tmp_path / "q.csv").read_text("utf-8-sig").splitlines())
    }
    assert (rows["NW"]["visual_cover"], rows["NE"]["visual_cover"]) == ("0.9", "")
    assert (
        float(rows["NW"]["cover_3d"]) > 0.97 and abs(float(rows["S"]["quadrat_aspect"]) - 180) < 8
    )
    assert len(zipfile.ZipFile(tmp_path / "all.zip").namelist()) == 7
    assert "<b>NW.vascular</b>: 0.9" in client.get(f"/visits/{cluster}/history").text
    assert "90.0%" in client.get(f"/visits/{cluster}").text


@pytest.mark.slow
def test_a_cluster_and_a_station_visit_share_a_plot(survey, cluster, client, tmp_path):
    card = make_card(tmp_path / "card")
    assert import_card(survey, card, "G1").state.id != cluster
    plots.add_visit(survey, survey.get("visits", cluster)["plot_id"], cluster=True)
    (row,) = list_plots(survey)
    assert row["total"] > 0 and check(survey).ok
    for page in (
        "/",
        "/review",
        "/progress",
        f"/plots/{row['plot_id']}",
        f"/visits/{cluster}/history",
    ):
        assert client.get(page).status_code == 200


def test_a_tethered_camera_fills_the_open_round(survey, cluster):
    intake.aim(survey, cluster)
    camera = intake.Intake(survey)
    camera.receive("1.JPG", photo())
    camera.receive("1.CR2", RAW)
    clusters.note(survey, cluster, "done.nadir", "yes")
    camera.receive("2.JPG", photo(seed=1))
    camera.receive("2.JPG", photo(seed=1))
    found = [(p["file_name"], p["stage"], p["used"]) for p in clusters.load(survey, cluster).photos]
    assert found == [("1.CR2", "nadir", False), ("1.JPG", "nadir", True), ("2.JPG", "low", True)]


def attach(survey, cluster, analysis, **more):
    areas = {"surface_area": 1, "vegetated_area": 0.5, "cover_2d": 0.5, "slope": 70} | more
    rows = [{"plot": name, "cover_3d": x} | areas for name, x in (("NW", 0.35), ("NE", 0.34))]
    summary = areas | {"cover_3d": 0.5, "plots": rows, "warnings": []}
    clusters.attach(survey, cluster, summary, None, analysis)


def test_a_gap_of_just_25_points_counts(survey, cluster, client):
    for corner in ("NW", "NE"):
        clusters.note(survey, cluster, f"{corner}.vascular", "10")
        clusters.note(survey, cluster, f"{corner}.rock", "90")
    attach(survey, cluster, "a")
    assert "25 points or more in 1 of 2 plots" in client.get(f"/visits/{cluster}").text


def test_old_slopes_are_warned_of_wherever_they_are_given(survey, cluster, client, run, tmp_path):
    def warned():
        texts = (
            client.get(f"/visits/{cluster}").text,
            client.get("/cover").text,
            run("export", tmp_path / "q.csv", "--table", "quadrats").stderr,
            " ".join(survey_columns(survey, "quadrats").notes),
        )
        return ["slopes and aspects of G1 were fitted" in text for text in texts]

    attach(survey, cluster, "a")
    assert warned() == [True] * 4
    attach(survey, cluster, "b", ground_seen=0.75)
    assert warned() == [False] * 4
    rows = csv.DictReader((tmp_path / "q.csv").read_text("utf-8-sig").splitlines())
    assert [row["ground_seen"] for row in rows] == ["0.75"] * 2


def test_figures_from_a_run_that_is_gone_say_so(survey, cluster, app, client):
    runs = [
        app.config["ANALYSES"].start(
            {"title": "", "subject": cluster}, {}, lambda at, _: Findings(at)
        )
        for _ in range(2)
    ]
    wait_for(lambda: not any(job.running for job in app.config["ANALYSES"].jobs.values()))
    attach(survey, cluster, runs[1])
    assert "from another run" not in client.get(f"/visits/{cluster}").text
    client.submit(f"/analyses/{runs[1]}/delete")
    assert "from another run" in client.get(f"/visits/{cluster}").text


@pytest.mark.parametrize(
    ("question", "value"), [("NW.rock", "120"), ("target.side_m", "50"), ("x", "1")]
)
def test_bad_notes_are_refused(client, cluster, question, value):
    assert (
        client.submit(f"/visits/{cluster}/cluster/notes/{question}", value=value).status_code == 422
    )
