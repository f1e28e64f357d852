import csv

import numpy as np
import pytest
import rasterio
from scipy.stats import binomtest
from sklearn.metrics import cohen_kappa_score

from fieldcam.errors import InputError
from fieldcam.stats.confusion import Confusion, confusion
from fieldcam.studies import recoding
from fieldcam.studies.accuracy import assess, read_pairs
from fieldcam.studies.areas import Areas
from tests.reporting import surveys
from tests.studies.mapped import NORTH, WEST, add_plot, add_visit, write
from tests.support import DATA, needs_data


@needs_data
def test_the_wetland_papers_table(run):
    found = run("stats", "accuracy", DATA / "accuracy/wetland-validation.csv", "--json").json
    assert (found["overall"], found["kappa"]) == pytest.approx((0.8271, 0.8017), abs=5e-5)
    carex = found["classes"]["Carex"]
    assert (carex["users"], carex["producers"]) == (29 / 35, 29 / 48)


def test_kappa_agrees_with_scikit_learn():
    random = np.random.default_rng(0)
    for _ in range(30):
        a, b = (random.choice(list("abcde")[: random.integers(2, 6)], 40).tolist() for _ in "ab")
        assert confusion(a, b).kappa == pytest.approx(cohen_kappa_score(a, b))


def test_what_is_undefined_is_null():
    assert confusion("aa", "aa").kappa is None
    assert confusion("ab", "aa").by_class()["b"]["users"] is None


def test_spellings_are_joined_unless_both_sides_tell_them_apart():
    found, notes = read_pairs(b"Reference;PREDICTED\nForest;forest\n2,0;2\nVSA;VSa\nVSa;VSA\n;2\n")
    assert (found.classes, found.overall, len(notes)) == (("2", "forest", "VSA", "VSa"), 0.5, 4)


def test_a_raster_against_its_own_grid(tmp_path, run):
    classes = np.repeat([[1] * 50 + [2] * 30 + [0] * 20], 40, axis=0).astype("uint8")
    place = {"crs": "EPSG:32614", "transform": rasterio.Affine(2, 0, 500000, 0, -2, 2150000)}
    with rasterio.open(
        tmp_path / "c.tif", "w", "GTiff", 100, 40, 1, dtype="uint8", nodata=0, **place
    ) as f:
        f.write(classes, 1)
        f.update_tags(classes='{"1": "forest", "2": "bare_soil"}')
    grid = ("stats", "grid", tmp_path / "c.tif", "--spacing", 20, "--out", tmp_path / "g.csv")
    assert run(*grid, "--json").json["points"] == 32
    assert "may hold labels" in run(*grid, status=1).stderr
    points = list(csv.DictReader((tmp_path / "g.csv").read_text("utf-8-sig").splitlines()))
    for a, b in (("x", "y"), ("longitude", "latitude")):
        lines = [f"{p[a]},{p[b]},{1 if float(p['x']) < 500080 else 'Bare-Soils'}" for p in points]
        (tmp_path / "p.csv").write_text("\n".join([f"{a},{b},reference", *lines, "-99,19,1"]))
        found = run(
            "stats", "accuracy", tmp_path / "c.tif", "--points", tmp_path / "p.csv", "--json"
        ).json
        assert found["matrix"]["forest"] == {"forest": 16, "bare_soil": 4}
        assert found["overall"] == 28 / 32 and "left out: 1" in found["warnings"][0]
    run("stats", "accuracy", tmp_path / "c.tif", status=2)


OLOFSSON = np.array([(66, 0, 5, 4), (0, 55, 8, 12), (1, 0, 153, 11), (2, 1, 9, 313)])
HECTARES = dict(zip("abcd", (18_000, 13_500, 288_000, 580_500), strict=True))


def matrix(counts=OLOFSSON):
    return Confusion(tuple("abcd"), counts)


def test_olofssons_example(run, tmp_path):
    lines = [f"{'abcd'[j]},{'abcd'[i]}\n" * count for (i, j), count in np.ndenumerate(OLOFSSON)]
    (tmp_path / "p.csv").write_text("reference,predicted\n" + "".join(lines))
    areas = "".join(f"{name.upper()};{size}\n" for name, size in HECTARES.items())
    (tmp_path / "a.csv").write_text("class;area (ha)\n" + areas)
    command = "stats", "accuracy", tmp_path / "p.csv", "--areas", tmp_path / "a.csv"
    found = run(*command, "--json", "--out", tmp_path / "out").json
    adjusted, classes = found["adjusted"], found["adjusted"]["classes"].values()
    assert [c["area"] for c in classes] == pytest.approx([21158, 11686, 285770, 581386], abs=0.5)
    assert [c["area_high"] - c["area"] for c in classes] == pytest.approx(
        [6158, 3756, 15510, 16282], abs=1
    )
    assert (round(adjusted["overall"], 3), adjusted["unit"]) == (0.947, "ha")
    assert found["overall"] == 587 / 640 and not found["warnings"]
    # The paper's equations 5 to 7.
    sizes, points = np.array(list(HECTARES.values())), OLOFSSON.sum(axis=1)
    within = OLOFSSON / points[:, None]
    variances = sizes[:, None] ** 2 * within * (1 - within) / (points[:, None] - 1)
    assert adjusted["overall_se"] == pytest.approx(variances.trace() ** 0.5 / sizes.sum())
    for k, each in enumerate(classes):
        own, right = variances[k, k], sizes[k] * within[k, k] / each["area"]
        spread = (1 - right) ** 2 * own + right**2 * (variances[:, k].sum() - own)
        assert (each["producers"], each["producers_se"], each["users_se"]) == pytest.approx(
            (right, spread**0.5 / each["area"], own**0.5 / sizes[k])
        )
    assert "21\u00a0158" in run(*command).stdout
    assert "Estimated area, ha" in (tmp_path / "out/areas.csv").read_text("utf-8-sig")


def test_plain_intervals_are_wilsons_and_not_in_the_summary():
    found = matrix().with_intervals()
    first = found["classes"]["a"]
    for figures, name, right, count in (
        (found, "overall", 587, 640), (first, "users", 66, 75), (first, "producers", 66, 69)
    ):  # fmt: skip
        expected = binomtest(right, count).proportion_ci(method="wilson")
        assert (figures[f"{name}_low"], figures[f"{name}_high"]) == pytest.approx(tuple(expected))
    assert "_low" not in str(matrix().summary())


def test_merged_classes_keep_their_own_sampling_rates():
    apart = assess(matrix(), [], areas=Areas(HECTARES)).figures["adjusted"]["classes"]
    rules = recoding.parse(["b, c = forest"])
    found = assess(matrix(), [], rules, Areas(HECTARES))
    assert found.figures["matrix"]["forest"] == {"a": 1, "d": 23, "forest": 216}
    merged = found.figures["adjusted"]["classes"]
    assert merged["forest"]["area"] == pytest.approx(apart["b"]["area"] + apart["c"]["area"])
    assert merged["d"] == pytest.approx(apart["d"]) and not found.notes
    pooled = assess(matrix(), [], rules, Areas({"a": 18_000, "forest": 301_500, "d": 580_500}))
    assert "one stratum" in pooled.notes[0]


def test_rules_swap_and_keep_to_a_side():
    found = confusion(["1", "2", "Wet, low", "x"], ["2", "1", "bog", "x"])
    rules = recoding.parse(["map: 1=2\nmap: 2=1", "wet=x", "Wet, low=Bog"])
    assessed = assess(found, [], rules)
    assert assessed.matrix.overall == 1 and assessed.notes == ["There is no class “wet” to recode."]
    for bad, cause in (("x", "no rule"), ("=x", "no rule"), ("x=1\nx=2", "Two rules")):
        with pytest.raises(InputError, match=cause):
            assess(found, [], recoding.parse([bad]))


def test_what_areas_cannot_give_is_said():
    with pytest.raises(InputError, match="points but no area: d"):
        assess(matrix(), [], recoding.parse(["c,d=e"]), Areas({"a": 1, "b": 1, "c": 1}))
    with pytest.raises(InputError, match="area but no points: e"):
        assess(matrix(), [], areas=Areas(HECTARES | {"e": 5}))
    found = assess(matrix(np.vstack([(1, 0, 0, 0), OLOFSSON[1:]])), [], areas=Areas(HECTARES))
    adjusted = found.figures["adjusted"]
    assert adjusted["overall_low"] is adjusted["classes"]["c"]["area_se"] is None
    assert adjusted["classes"]["c"]["users_se"] > 0 and "One point" in found.notes[0]


def test_a_class_raster_against_plots_with_its_own_areas(survey, run, tmp_path):
    legend = '{"1": "forest", "2": "low_vegetation", "3": "bare_soil"}'
    path = write(tmp_path / "c.tif", [1, 1, 1, 2, 2, 3, 0], dtype="uint8", nodata=0, legend=legend)
    for number, cover in enumerate((0.9, 0.8, 0.1)):
        add_visit(survey, add_plot(survey, f"P{number}", number + 0.5), cover)
    add_visit(survey, add_plot(survey, "begun", 3.5), 0.9, slots=2)
    add_plot(survey, "planned", 4.5, land_use="PZ")
    add_plot(survey, "named", 5.5, land_use="Bare soil")
    add_plot(survey, "off", 6.5, land_use="forest")
    command = "stats", "accuracy", path, "--plots", "--json", "--finished"
    found = run(*command).json
    assert (found["n"], found["overall"]) == (4, 0.75)
    assert "(begun)" in found["warnings"][0] and "(off)" in found["warnings"][1]
    begun = run(*command[:-1]).json
    assert begun["n"] == 5 and "unfinished visit: 1 (begun)" in begun["warnings"][0]
    assert run(*command, "--campaign", "2025").json["n"] == 3
    assert "no points: low_vegetation" in run(*command, "--map-areas", status=1).json["error"]
    found = run(*command, "--map-areas", "--recode", "2,bare_soil,PZ=open").json
    classes = found["adjusted"]["classes"]
    assert (found["n"], found["adjusted"]["total_area"]) == (5, pytest.approx(6))
    assert (classes["forest"]["area"], classes["open"]["area"]) == pytest.approx((2, 4))


def test_a_map_of_another_place_is_refused(survey, run, tmp_path):
    add_visit(survey, add_plot(survey, "far", 50), 0.9)
    path = write(tmp_path / "c.tif", [1, 2], dtype="uint8")
    found = run("stats", "accuracy", path, "--plots", "--json", status=1).json
    assert "No plot lies on this map" in found["error"]


def test_rules_name_another_programs_classes(run, survey, tmp_path):
    raster = write(tmp_path / "map.tif", [1, 2, 3], dtype="uint8")
    for column, covers in enumerate([(0.8, 0.1), (0.1, 0.1), (0.1, 0.9)]):
        plot = add_plot(survey, f"P{column}", column + 0.5)
        surveys.add_visit(survey, plot, "2025-03-01", *covers)
    asked = "stats", "accuracy", raster, "--json"
    assert "recode its classes" in run(*asked, "--plots", status=1).stderr
    rules = "--recode", "1=Low vegetation", "--recode", "2=Bare soil", "--recode", "3=Forest"
    found = run(*asked, "--plots", *rules).json
    assert (found["n"], found["overall"]) == (3, 1)
    lines = [f"{WEST + 50 + 100 * n},{NORTH - 50},{3 - n}.0" for n in range(3)]
    (tmp_path / "points.csv").write_text("\n".join(["x,y,reference", *lines]))
    found = run(*asked, "--points", tmp_path / "points.csv", "--recode", "1,3=Oak").json
    assert (sorted(found["classes"]), found["overall"]) == (["2", "Oak"], 1)
