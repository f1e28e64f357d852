import csv
import io

import numpy as np
import openpyxl
import pytest

from fieldcam import check, sync
from fieldcam.errors import InputError
from fieldcam.protocol.forms.xlsform import read_xlsform
from fieldcam.reporting.estimate import estimate
from fieldcam.reporting.plots import Filter, Plots, save_design, saved_design
from fieldcam.studies.areas import Areas, read_areas
from fieldcam.studies.estimates import Design
from fieldcam.survey.lab import campaigns, review
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import answers, forms
from tests.reporting.surveys import add_plot, add_visit
from tests.support import DATA, needs_data

COVERS = {"plain": [0.1, 0.2, 0.3], "hill": [0.6, 0.7, 0.8, 0.9]}
AREAS = {"plain": 900, "hill": 100}
MEAN, SE = (
    0.9 * 0.2 + 0.1 * 0.75,
    (0.81 * 0.01 / 3 + 0.01 * np.var(COVERS["hill"], ddof=1) / 4) ** 0.5,
)


@pytest.fixture
def visits(survey):
    found = {}
    for name, covers in COVERS.items():
        plan = {"stratum": name, "area_ha": AREAS[name], "weight": AREAS[name] / len(covers)}
        for n, cover in enumerate(covers):
            plot = add_plot(survey, f"{name}{n}", plan, region=name, land_use="BQ" if n else "TA")
            found[f"{name}{n}"] = add_visit(survey, plot, "2025-03-01", cover)
    return found


def rows_of(response):
    return list(csv.DictReader(io.StringIO(response.data.decode("utf-8-sig"))))


def test_areas_from_a_file_or_the_plan_and_weights_agree(run, visits, tmp_path):
    (tmp_path / "areas.csv").write_text("Estrato;Superficie (ha)\nPlain;900,0\nHILL;100\n")
    asked = "stats", "estimate", "--response", "understory", "--json", "--strata", "stratum"
    for how in (("--areas", tmp_path / "areas.csv"), ("--area-column", "area_ha")):
        found = run(*asked, *how, "--by", "region").json
        whole, hill, _plain = found["estimates"]
        assert (whole["group"], whole["n"], found["warnings"]) == (None, 7, [])
        assert (whole["mean"], whole["se"], whole["area"]) == pytest.approx((MEAN, SE, 1000 * MEAN))
        assert whole["high"] - whole["mean"] == pytest.approx(2.5706 * SE, rel=1e-4)
        assert (hill["group"], hill["mean"], hill["area"]) == ("hill", 0.75, pytest.approx(75))
    whole = run(*asked, "--weights", "weight").json["estimates"][0]
    assert (whole["mean"], whole["se"]) == pytest.approx((MEAN, SE))
    alike = run(*asked[:-2]).json
    assert alike["estimates"][0]["mean"] == pytest.approx(3.6 / 7)
    assert "though the plan has plan.stratum" in alike["warnings"][0]


def test_the_mean_of_a_forms_codes_is_doubted(survey):
    book = openpyxl.Workbook()
    book.active.title = "survey"
    for row in ("type|name|label", "select_one grades|grade|Grade", "integer|count|Count"):
        book.active.append(row.split("|"))
    choices = book.create_sheet("choices")
    for row in ("list_name|name|label", "grades|1|Light", "grades|2|Heavy"):
        choices.append(row.split("|"))
    book.save(content := io.BytesIO())
    forms.add_form(survey, read_xlsform(content.getvalue(), "grazing.xlsx")[0])
    (form_id,) = forms.active_forms(survey).values()
    for number, value in enumerate("122"):
        visit = add_visit(survey, add_plot(survey, f"P{number}"), "2025-03-01", 0.5)
        for name in ("grade", "count"):
            answers.answer(survey, visit, form_id, name, value)
    notes = [estimate(Plots(survey), f"grazing.{n}", Filter()).notes for n in ("grade", "count")]
    assert ["If its values are codes" in " ".join(each) for each in notes] == [True, False]


def test_the_plots_export_gives_the_same_and_the_visits_export_is_doubted(
    run, survey, visits, tmp_path
):
    add_visit(survey, survey.get("visits", visits["hill0"])["plot_id"], "2024-03-01", [0.5])
    for table in ("plots", "visits"):
        run("export", tmp_path / f"{table}.csv", "--table", table)
    asked = "--response", "total", "--strata", "plan.stratum", "--weights", "plan.weight", "--json"
    found = run("stats", "estimate", tmp_path / "plots.csv", *asked).json
    assert (found["estimates"][0]["mean"], found["warnings"]) == (pytest.approx(MEAN), [])
    twice, unfinished = run("stats", "estimate", tmp_path / "visits.csv", *asked).json["warnings"]
    assert "hill0" in twice and unfinished == "Unfinished visits that count: 1."


@needs_data
def test_the_command_gives_the_figures_of_r(run):
    asked = "stats", "estimate", DATA / "accuracy/apistrat.csv", "--json", "--response", "api00"
    asked += "--strata", "stype", "--weights", "pw"
    rows = run(*asked, "--by", "awards").json["estimates"]
    rows += run(*asked, "--minus", "api99").json["estimates"]
    assert [row["group"] for row in rows] == [None, "No", "Yes", None]
    wanted = [662.287, 9.5361, 633.735, 15.557, 678.422, 12.008, 32.8925, 2.0782]
    assert [row[key] for row in rows for key in ("mean", "se")] == pytest.approx(wanted, abs=1e-3)


def test_which_visits_count(run, survey, visits):
    add_visit(survey, add_plot(survey, "begun"), "2026-05-01", [1.0] * 3)
    add_plot(survey, "planned")
    add_visit(survey, survey.get("visits", visits["plain0"])["plot_id"], "2026-05-02", 0.8)
    add_visit(survey, survey.get("visits", visits["plain1"])["plot_id"], "2026-05-02", [0.9])
    review.approve(survey, visits["hill3"], load_visit(survey, visits["hill3"]).fingerprint)
    campaigns.save(survey, [("Dry season", "2025-01-01", "2025-04-30")])

    def whole(*flags):
        found = run("stats", "estimate", "--response", "understory", "--json", *flags).json
        return found["estimates"][0]["n"], round(found["estimates"][0]["mean"], 6), found

    *figures, found = whole()
    assert figures == [7, round(4.3 / 7, 6)]
    assert found["left_out"] == {"unfinished": ["begun"], "not_visited": ["planned"]}
    said = " ".join(found["warnings"])
    assert "Plots left out: 1. The visit is unfinished" in said and "1 (plain1)" in said
    assert whole("--unfinished")[:2] == (8, 0.75)
    assert whole("--campaign", "dry SEASON")[:2] == (7, round(3.6 / 7, 6))
    assert whole("--campaign", "2026")[:2] == whole("--campaign", "2026-05-02..")[:2] == (1, 0.8)
    assert whole("--approved")[:2] == (1, 0.9)
    refused = run("stats", "estimate", "--response", "total", "--campaign", "wet", status=1)
    assert "one of: Dry season" in refused.stderr


@pytest.mark.parametrize(
    ("areas", "status", "said"),
    [
        ("plain,900", 1, "These strata have no area: hill"),
        ("plain,900\nhill,-1", 1, "Line 3, area: An area must be"),
        ("plain,900\nhill,100\nplain,5", 1, "“plain” is there twice"),
        ("plain,900\nhill,100\nlake,1000", 0, "the other 50.0% of the area"),
        ("plain,900\nhill,100\nTotal,1000", 0, "holds totals"),
    ],
)
def test_areas_that_do_not_fit(run, visits, tmp_path, areas, status, said):
    (tmp_path / "a.csv").write_text(f"stratum,area\n{areas}\n")
    asked = "--response", "total", "--strata", "region", "--areas", tmp_path / "a.csv"
    assert said in run("stats", "estimate", *asked, status=status).stderr


def test_any_saving_of_areas_reads_the_same():
    rng = np.random.default_rng(0)
    for _ in range(40):
        sizes = {
            f"Área {n}": round(float(rng.uniform(1, 1e6)), 2) for n in range(rng.integers(2, 9))
        }
        mark, encoding = rng.choice([",", ";", "\t"]), rng.choice(["utf-8-sig", "cp1252", "utf-16"])
        point = "." if mark == "," else rng.choice([".", ","])
        lines = [f"{name}{mark}{str(size).replace('.', point)}" for name, size in sizes.items()]
        text = "\r\n".join(
            [*["Areas of 2025"] * rng.integers(2), f"STRATUM{mark}Area (km2)", *lines]
        )
        found = read_areas(text.encode(encoding))
        assert (found.by_name, found.unit) == (sizes, "km²")


def test_plots_needed_reaches_the_precision(run, visits):
    asked = "stats", "estimate", "--response", "total", "--json", "--precision"
    needed = run(*asked, 0.05).json["plots_needed"]
    sd = np.std([cover for covers in COVERS.values() for cover in covers], ddof=1)
    assert needed["plots"] == pytest.approx((1.96 * sd / 0.05) ** 2 + 2.5, abs=1)
    assert needed["more"] == needed["plots"] - 7
    assert "0.02 is two points" in run(*asked, 5, status=2).stderr


def test_a_saved_design_weighs_the_page_and_its_files(client, survey, visits):
    typed = {"strata": "plan.stratum", "size": "areas"}
    form = client.get("/cover/design", query_string=typed).text
    assert "hill;\r\nplain;" in form
    refused = client.submit("/cover/design", **typed, areas="stratum;area (ha)\nplain;900")
    assert refused.status_code == 422 and "plain;900" in refused.text and not saved_design(survey)
    client.submit("/cover/design", **typed, areas="stratum;area (ha)\nplain;900\nhill;100")
    page = client.get("/cover").text
    assert "Total cover: 25.5% (95% interval 12.0% to 39.0%)" in page and "255 ha" in page
    cross = rows_of(client.get("/cover/estimates/total-land-use-by-region.csv"))
    cells = {(row["Land use"], row["Region"]): float(row["Mean (fraction)"]) for row in cross}
    assert len(cells) == 9
    assert (cells["BQ", "hill"], cells["TA", "plain"]) == pytest.approx((0.8, 0.1))
    assert cells["TA", "All"] == pytest.approx((300 * 0.1 + 25 * 0.6) / 325)
    assert cells["All", "All"] == pytest.approx(MEAN)
    within = rows_of(client.get("/cover/estimates/total-by-land-use.csv?region=hill"))
    assert (within[0]["Name"], within[0]["Plots"]) == ("Oak forest", "3")
    assert "plain = 900 ha" in client.get("/history/settings/design").text
    assert client.get("/cover/estimates/other.csv").status_code == 404


def test_areas_that_may_be_thousands_are_doubted_once(client, run, visits, tmp_path):
    (areas := tmp_path / "a.csv").write_text("Estrato;Superficie (ha)\nplain;12.345\nhill;900")
    asked = "--response", "total", "--strata", "region", "--areas", areas
    assert "If it marks thousands" in run("stats", "estimate", *asked).stderr
    typed = {"strata": "region", "size": "areas"}
    client.submit("/cover/design", **typed, areas=areas.read_text())
    page = client.get("/cover/design").text
    assert "If it marks thousands" in page and "plain;12.3450\r\nhill;900\r\n" in page


def test_campaigns_are_checked_and_sync(client, survey, device, stick):
    def save(*lines):
        names, firsts, lasts = zip(*lines, strict=True)
        return client.submit(
            "/cover/design/campaigns", name=list(names), first=list(firsts), last=list(lasts)
        )

    wet, dry = ("Wet", "2025-06-01", "2025-10-31"), ("Dry", "2025-10-31", "2026-03-01")
    refused = save(wet, dry)
    assert "must end before" in refused.text and 'value="Dry"' in refused.text
    save(wet, ("", "", ""))
    client.submit("/cover/design", strata="region", size="")
    sync(survey, stick)
    campaigns.save(other := device("other"), [late := ("Late", "2026-01-01", "2026-02-01")])
    sync(other, stick)
    assert campaigns.listed(other) == [wet, late] and saved_design(other).strata == "region"
    sync(survey, stick)
    campaigns.save(survey, [], shown=[wet])
    assert campaigns.listed(survey) == [late] and check(other).ok
    assert "Wet 2025-06-01..2025-10-31" in client.get("/history/settings/all").text


def test_a_conflict_over_the_design_is_warned_of(survey, visits, device, stick):
    save_design(survey, Design("region"))
    save_design(other := device("other"), Design("land_use"))
    for each in (other, survey):
        sync(each, stick)
    assert (
        "Two devices set the sampling design" in estimate(Plots(survey), "total", Filter()).notes[0]
    )


def test_a_plot_that_is_cleared_stays_in_its_stratum(survey, visits):
    design = Design("land_use", areas=Areas({"BQ": 100, "TA": 900}))
    before = estimate(Plots(survey), "total", Filter(), design)
    add_visit(
        survey, survey.get("visits", visits["hill3"])["plot_id"], "2025-09-01", 0.4, land_use="TA"
    )
    after = estimate(Plots(survey), "total", Filter(), design)
    assert after.whole["mean"] == pytest.approx(before.whole["mean"] - 0.1 * 0.5 / 5)
    assert after.notes == [
        "Plots whose land use has changed, and which are weighted as on their first visit: "
        "1 (hill3)."
    ]


def test_a_plot_without_a_stratum_is_named_and_the_page_stays(client, survey, visits):
    client.submit("/cover/design", strata="plan.stratum", size="area:plan.area_ha")
    add_visit(survey, add_plot(survey, "extra"), "2025-03-02", 0.5)
    with pytest.raises(InputError, match=r"Plot extra, plan\.stratum: It has no stratum"):
        estimate(Plots(survey), "total", Filter())
    page = client.get("/cover")
    assert page.status_code == 200 and "It has no stratum" in page.text


def test_a_stratum_given_only_on_the_revisit_holds_for_the_first_visit(survey):
    for code, use in (("A", "BQ"), ("B", "BQ"), ("C", "TA"), ("D", "TA")):
        plot = add_plot(survey, code)
        add_visit(survey, plot, "2024-03-01", 0.2 if use == "BQ" else 0.6)
        add_visit(survey, plot, "2026-03-01", 0.5, land_use=use)
    design = Design("land_use", areas=Areas({"BQ": 300, "TA": 100}))
    found = estimate(Plots(survey), "total", Filter(campaigns.period(survey, "2024")), design)
    assert (found.whole["mean"], found.notes) == (pytest.approx(0.3), [])
