import re
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest

from fieldcam.cover.methods import METHODS
from fieldcam.reporting import drawing, methods_text
from fieldcam.survey.storage import settings
from tests.reporting.surveys import add_plot, add_visit
from tests.support import wait_for

ODD = '=<b>"&x{0}'


@pytest.fixture
def filled(survey):
    for number in range(6):
        place = {"latitude": f"19.{number}", "longitude": f"-99.{number * 7 % 5}"}
        plot = add_plot(
            survey, f"P{number}", {ODD: ODD}, region=ODD if number % 2 else "All", **place
        )
        for year in (2024, 2026)[: 1 + (number > 1)]:
            add_visit(
                survey,
                plot,
                f"{year}-03-01",
                0.1 * number + year % 4 / 20,
                0.3,
                method="exg",
                version=1,
            )
    add_visit(survey, add_plot(survey, "begun"), "2026-03-01", [0.5])


def test_the_report_is_made_from_what_was_used(run, survey, filled, tmp_path):
    settings.write(survey, "extinction_k", 0.85)
    out = tmp_path / "report"
    found = run("report", "--out", out, "--response", "lai", "--by", ODD, "--json").json
    assert found["estimates"]["understory"]["mean"] == pytest.approx(0.25 + 0.4 / 6)
    assert found["change"]["understory"]["mean"] == pytest.approx(0.1)
    text = found["methods"][0]
    for said in (
        "6 of the survey's 7 plots",
        "exg v1; Woebbecke",
        "photos: 126",
        "of 0.85",
        "(plots: 4)",
    ):
        assert said in text
    assert "neural" not in text and "audit" not in text
    cited = set(re.findall(r"([A-Z][\w-]+)(?: et al\.)? \d{4}\b(?!-)", text))
    assert cited == {entry.split()[0] for entry in found["methods"][1:]}
    page = (out / "report.html").read_text("utf-8")
    assert page.count("<svg") == len(list(out.glob("*.svg"))) > 10 and "<b>" not in page
    assert "<td>begun</td><td>The visit is unfinished" in page
    for path in out.glob("*.svg"):
        assert ElementTree.parse(path).getroot().tag.endswith("svg")
    assert sorted(found["files"]) == sorted(
        {path.name for path in out.iterdir()} - {"findings.json"}
    )
    cross = (out / "total-land-use-by-region.csv").read_text("utf-8-sig")
    assert cross.startswith("Land use,Region,Plots,Mean (fraction),Standard error (fraction),")
    assert "\"'=<b>" in cross and "All,All_,3," in cross and "All,All,6," in cross


def test_the_button_keeps_the_page_s_choices(client, app, filled):
    assert 'name="campaign" value="2024"' in client.get("/cover?campaign=2024").text
    place = client.submit("/cover/report", campaign="2024").location
    page = wait_for(lambda: "Download the report" in (text := client.get(place).text) and text)
    assert "Only visits of 2024 count" in page and "Understory cover: 25.0%" in page
    assert "attachment" in client.get(f"{place}/files/report.html").headers["Content-Disposition"]


@pytest.mark.parametrize("page", ["/cover", "/cover/change"])
def test_every_download_of_a_page_opens(client, filled, page):
    text = client.get(page, query_string={"stratum": "lai", "by": f"plan.{ODD}"}).text
    links = re.findall(r'href="(/cover/\w+/[^"]+)"', text)
    assert len(links) > 5 and '<b>"' not in text
    for link in links:
        response = client.get(link.replace("&amp;", "&"))
        assert response.status_code == 200 and len(response.data) > 40


def test_the_plot_list_gets_the_charts_alone(client, filled):
    assert 'hx-get="/cover/brief"' in client.get("/").text
    brief = client.get("/cover/brief").text
    assert "Total cover by region" in brief and "2 warnings" in brief and "<form" not in brief


def test_an_empty_survey_has_pages_and_no_report(run, client, tmp_path):
    assert "No plot has this figure yet" in client.get("/cover").text
    assert "No plot has two visits" in client.get("/cover/change").text
    assert "No plot has this figure yet" in run("report", "--out", tmp_path / "r", status=1).stderr
    refused = run("report", "--out", tmp_path / "r", "--precision", 5, status=2)
    assert "0.02 is two points" in refused.stderr
    assert run("stats", "change", "--response", "total", "--json").json["plots"] == []


def test_every_method_has_its_words():
    assert {method.name for method in METHODS} < set(methods_text.METHODS)


@pytest.mark.parametrize("seed", range(20))
def test_any_survey_fits_its_map_with_north_up(seed):
    rng = np.random.default_rng(seed)
    middle = rng.uniform(-80, 80), rng.choice([180, 0, rng.uniform(-180, 180)])
    places = middle + rng.uniform(-1, 1, (rng.integers(1, 9), 2)) * 10 ** rng.uniform(-6, 0.9)
    order = np.argsort(places[:, 1], kind="stable")
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    root = ElementTree.fromstring(drawing.plot_map("", places, np.full(len(places), 0.5)))
    dots = root.findall("{*}circle")[: len(places)]
    x, y = np.array([(float(dot.get("cx")), float(dot.get("cy"))) for dot in dots]).T
    assert ((x > 90) & (x < 650) & (y > 40) & (y < 460)).all()
    assert (np.diff(x[order]) >= 0).all() and (np.diff(y[np.argsort(places[:, 0])]) <= 0).all()


def test_the_dictionary_as_a_geopackage(run, tmp_path):
    rows = run("export", tmp_path / "d.gpkg", "--table", "dictionary", "--json").json["rows"]
    with closing(sqlite3.connect(tmp_path / "d.gpkg")) as db:
        meanings = dict(db.execute("SELECT name, meaning FROM dictionary"))
        assert db.execute("SELECT data_type FROM gpkg_contents").fetchall() == [("attributes",)]
    assert len(meanings) == rows and meanings["code"] == "The plot's code"
