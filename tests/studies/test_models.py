import math

import numpy as np
import pytest
from scipy.stats import linregress, multivariate_normal

from fieldcam.errors import InputError
from fieldcam.stats import mixed
from fieldcam.studies import aspects, model_report
from fieldcam.studies.agreement import agreement
from fieldcam.studies.models import Request, explain
from fieldcam.studies.row_filter import passing
from fieldcam.tables.columns import from_rows, read_columns
from tests.support import DATA, needs_data

SLEEP = ("sleepstudy.csv", "--response", "Reaction", "--fixed", "Days", "--groups", "Subject")
PASTES = ("Pastes.csv", "--response", "strength", "--groups", "batch/cask")


def rows(seed=0, shape=(3, 3, 4, 4), spread=(1.0, 0.8, 0.6)):
    """Nested synthetic data, whose inner labels repeat under each parent."""
    random = np.random.default_rng(seed)
    effects = [random.normal(0, sd, shape[: k + 1]) for k, sd in enumerate(spread)]
    made = []
    for at in np.ndindex(shape):
        x, noise, rock = random.normal(2500, 300), random.normal(), random.choice(["lime", "slate"])
        y = 0.004 * x + 1.5 * (rock == "slate") + random.normal(0, 0.5)
        y += sum(effect[at[: k + 1]] for k, effect in enumerate(effects))
        made.append(
            {"y": y, "x": x, "noise": noise, "rock": rock} | dict(zip("abcd", at, strict=False))
        )
    return made


@needs_data
@pytest.mark.parametrize(
    ("model", "flags", "aic", "r2", "variances"),
    [
        (SLEEP, (), 1794.4651, (0.2799, 0.7043), (1378.18, 960.457)),
        (SLEEP, ("--ml",), 1802.0786, (0.2876, 0.698), (1296.87, 954.528)),
        (PASTES, (), 254.9907, (0, 0.937), (1.65731, 8.43367, 0.678)),
        (PASTES, ("--ml",), 255.9945, (0, 0.9342), (1.19918, 8.43362, 0.678)),
    ],
)
def test_it_matches_lme4(run, model, flags, aic, r2, variances):
    found = run(
        "stats", "mixed", DATA / "mixed-models" / model[0], *model[1:], *flags, "--json"
    ).json
    assert found["aic"] == pytest.approx(aic, abs=0.005)
    assert (found["r2_marginal"], found["r2_conditional"]) == pytest.approx(r2, abs=2e-4)
    assert list(found["variances"].values()) == pytest.approx(variances, rel=0.005)
    assert found["converged"] and not found["warnings"]


def test_with_no_groups_the_fit_is_by_least_squares(run, tmp_path):
    x, y = np.array([(row["x"], row["y"]) for row in rows()]).T
    np.savetxt(tmp_path / "t.csv", np.c_[x, y], "%.6f", ",", header="x,y", comments="")
    asked = "--response", "y", "--fixed", "x", "--ml", "--json"
    found = run("stats", "mixed", tmp_path / "t.csv", *asked).json
    assert found["r2_marginal"] == found["r2_conditional"]
    assert found["r2_marginal"] == pytest.approx(linregress(x, y).rvalue ** 2, abs=0.005)


@needs_data
@pytest.mark.parametrize(
    ("model", "freedoms", "p", "residual"),
    [
        (SLEEP, (22.8102, 161), (2.241351e-18, 6.412601e-27), -42.62881),
        ((*SLEEP, "--ml"), (24.49054, 162), (1.588482e-19, 4.462733e-27), -42.4802),
        (PASTES, (9,), (1.487847e-14,), 0.1713354),
    ],
)
def test_it_matches_lmertest(run, tmp_path, model, freedoms, p, residual):
    """Version 3.2.1."""
    command = "stats", "mixed", DATA / "mixed-models" / model[0], *model[1:]
    tests = run(*command, "--json", "--out", tmp_path).json["tests"].values()
    assert [test["df"] for test in tests] == pytest.approx(freedoms, rel=1e-3)
    assert [test["p"] for test in tests] == pytest.approx(p, rel=0.01, abs=0)
    first = (tmp_path / "residuals.csv").read_text("utf-8-sig").splitlines()[1]
    assert float(first.split(",")[2]) == pytest.approx(residual, rel=1e-4)


def test_unbalanced_and_singular_freedoms_are_lmertests():
    data = [r | {"top": r["a"] ** 2 + r["b"]} for k, r in enumerate(rows()) if k % 7 and k % 5]
    tests = explain(from_rows(data), Request("y", ["x", "rock", "top"], "abc"))["tests"]
    assert [test["df"] for test in tests.values()] == pytest.approx(
        [39.39268, 68.6552, 73.5418, 7.009167], rel=1e-3
    )
    assert tests["top"]["p"] == pytest.approx(0.1847277, abs=1e-4)


def test_the_likelihood_is_that_of_the_full_covariance():
    data = rows()
    found = explain(from_rows(data), Request("y", ["x", "noise", "rock"], "abc", ml=True))
    keys, variance = np.array([[row[k] for k in "abc"] for row in data]), found["variances"]
    same = np.cumprod(keys[:, None] == keys, axis=2)
    covariance = same @ [variance[k] for k in "abc"] + variance["Residual"] * np.eye(len(data))
    design = np.array([[1, r["x"], r["noise"], r["rock"] == "slate"] for r in data])
    mean = design @ list(found["coefficients"].values())
    expected = multivariate_normal(mean, covariance).logpdf([row["y"] for row in data])
    assert found["log_likelihood"] == pytest.approx(expected, abs=1e-6)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ np.linalg.solve(covariance, design))))
    assert list(found["standard_errors"].values()) == pytest.approx(errors)
    assert found["coefficients"]["rock[slate − lime]"] == pytest.approx(1.5, abs=0.25)
    assert found["groups"] == {"a": 3, "b": 9, "c": 36}
    less = explain(from_rows(data), Request("y", ["x", "rock"], "abc", ml=True))
    delta = less["aic"] - found["aic"]
    assert found["drop_one"]["noise"] == pytest.approx(
        {"delta_aic": delta, "relative_likelihood": math.exp(-delta / 2)}, abs=0.01
    )


def test_scaling_and_screening_happen_only_when_asked():
    data = [row | {"twin": row["x"] + 100 * row["noise"]} for row in rows()]
    plain = explain(from_rows(data), Request("y", ["x", "twin"], "a"))
    r = np.corrcoef([(row["x"], row["twin"]) for row in data], rowvar=False)[0, 1]
    assert plain["vif"]["twin"] == pytest.approx(1 / (1 - r**2)) and "twin" in plain["coefficients"]
    found = explain(from_rows(data), Request("y", ["x", "twin"], "a", scale=True, most_inflation=2))
    assert list(found["screened_out"]) == ["twin"] and "screened out" in found["warnings"][0]
    alone = explain(from_rows(data), Request("y", ["x"], "a"))["coefficients"]["x"]
    spread = np.std([row["x"] for row in data], ddof=1)
    assert found["coefficients"]["x"] == pytest.approx(alone * spread, rel=1e-4)


def test_singular_fits_and_dropped_rows_are_said():
    data = [{"y": y, "g": g} for g in "abcd" for y in (1.0, 2.0, 4.0)] + [{"y": None, "g": "a"}]
    found = explain(from_rows(data), Request("y", groups=["g"]))
    assert (found["singular"], found["converged"], found["rows_dropped"]) == (True, True, 1)
    assert "lines 14" in found["warnings"][0] and "singular" in found["warnings"][1]


def test_an_optimiser_that_stops_short_is_caught(monkeypatch):
    best = explain(from_rows(rows()), Request("y", ["x"], "a"))["aic"]
    monkeypatch.setattr(mixed, "_start", lambda *_: np.array([0.05]))
    assert explain(from_rows(rows()), Request("y", ["x"], "a"))["aic"] == pytest.approx(
        best, abs=0.01
    )
    monkeypatch.setattr(mixed, "_optimise", lambda *_: np.array([0.05]))
    found = explain(from_rows(rows()), Request("y", ["x"], "a"))
    assert not found["converged"] and "did not converge" in found["warnings"][0]


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (Request("rock", groups="a"), "not a number"),
        (Request("y", ["y"], "a"), "twice"),
        (Request("y", ["x", "feet"], "a"), "“feet” follows exactly"),
        (Request("x", ["feet"], "a"), "nothing to fit"),
        (Request("y", ["one"], "a"), "same in every row"),
        (Request("y", groups="abcd"), "one row"),
        (Request("y", groups=["one"]), "does not divide"),
        (Request("of b", groups="ab"), "does not vary"),
    ],
)
def test_impossible_models_name_the_cause(asked, cause):
    with pytest.raises(InputError, match=cause):
        explain(
            from_rows([r | {"feet": r["x"] / 0.3048, "one": 1, "of b": r["b"]} for r in rows()]),
            asked,
        )


def test_names_are_data(tmp_path, run):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    lines = [f"cubierta %;{code};Región alta", *(f"{r['y']};{r['x']};{r['a']}" for r in rows())]
    (tmp_path / "t.csv").write_bytes("\r".join(lines).encode("mac_roman"))
    model = ("--response", "cubierta %", "--fixed", code, "--groups", "Región alta")
    found = run(
        "stats", "mixed", tmp_path / "t.csv", *model, "--out", tmp_path / "o", "--json"
    ).json
    assert found["coefficients"][code] == pytest.approx(0.004, abs=0.001)
    assert not (tmp_path / "ran").exists() and (tmp_path / "o/drop-one.png").exists()


def test_a_crews_percentages_against_the_photos():
    random = np.random.default_rng(2)
    truth, lean = random.uniform(0.1, 0.8, 120), np.repeat(random.normal(0.05, 0.04, 6), 20)
    seen = 100 * (truth + lean + random.normal(0, 0.01, 120))
    table = from_rows([{"photo": truth[k], "eye": seen[k], "crew": k // 20} for k in range(120)])
    plain, grouped = (agreement(table, "photo", "eye", groups) for groups in ([], ["crew"]))
    assert grouped["bias"] == pytest.approx(lean.mean(), abs=0.003)
    assert grouped["slope"] == pytest.approx(1, abs=0.02) and "percentage" in plain["warnings"][0]
    margin = 2.5706 * (seen / 100 - truth).reshape(6, 20).mean(axis=1).std(ddof=1) / 6**0.5
    assert grouped["bias_high"] - grouped["bias"] == pytest.approx(margin, rel=0.01)
    assert plain["bias_high"] - plain["bias"] < margin / 3


@pytest.mark.parametrize(("unit", "doubted"), [("fraction", True), ("percent", False)])
def test_sparse_percentages_that_are_called_fractions_are_doubted(unit, doubted):
    table = from_rows([{"a": 0.1 * k, "b": 0.1 * k + 0.03 * (k % 3)} for k in range(1, 17)])
    said = " ".join(agreement(table, "a", "b", units=(unit, unit))["warnings"])
    assert ("Covers above 100% in “a”: 6" in said) == doubted


def test_scaled_coefficients_are_said_to_be_for_a_standard_deviation():
    table = from_rows(rows())
    plain, scaled = (explain(table, Request("y", ["x"], scale=scale)) for scale in (False, True))
    spread = table.numbers("x").std(ddof=1)
    assert scaled["coefficients"]["x"] == pytest.approx(plain["coefficients"]["x"] * spread)
    said = ["one standard deviation" in model_report.tests_verdict(m) for m in (plain, scaled)]
    assert said == [False, True]


def test_a_slip_of_case_is_joined_but_codes_are_kept_apart():
    data = rows()
    clean = explain(from_rows(data), Request("y", ["rock"]))
    data[0]["rock"] = data[0]["rock"].upper()
    assert explain(from_rows(data), Request("y", ["rock"]))["aic"] == clean["aic"]
    coded = [row | {"rock": "VSa" if row["rock"].lower() == "lime" else "VSA"} for row in data]
    found = explain(from_rows(coded), Request("y", ["rock"]))
    assert found["aic"] == pytest.approx(clean["aic"]) and "kept apart" in found["warnings"][0]


def test_without_groups_the_tests_are_those_of_least_squares():
    data = rows()[:30]
    found = explain(from_rows(data), Request("y", ["noise"]))
    line = linregress([row["noise"] for row in data], [row["y"] for row in data])
    test = found["tests"]["noise"]
    assert (test["df"], test["p"]) == pytest.approx((28, line.pvalue))
    assert test["high"] == pytest.approx(line.slope + 2.048407 * line.stderr)
    fitted = [line.intercept + line.slope * row["noise"] for row in data]
    assert [row["fitted"] for row in found["residuals"]] == pytest.approx(fitted)


def test_an_aspect_is_warned_of_and_its_parts_are_offered():
    random = np.random.default_rng(1)
    angles = random.uniform(0, 360, 200).round()
    covers = 0.5 + 0.125 * np.cos(np.radians(angles)) + random.normal(0, 0.02, 200)
    data = [{"y": y, "Aspect (°)": a} for y, a in zip(covers, angles, strict=True)]
    table = from_rows([*data, {"y": 0.5, "Aspect (°)": -1}])
    assert "northness and eastness" in explain(table, Request("y", ["Aspect (°)"]))["warnings"][0]
    found = explain(table, Request("y", ["northness", "eastness"]))
    assert list(found["coefficients"].values()) == pytest.approx([0.5, 0.125, 0], abs=0.005)
    assert found["rows_dropped"] == len(found["warnings"]) == 1
    for values in (np.radians(angles), angles - 180):
        table = from_rows([{"y": y, "aspect": a} for y, a in zip(covers, values, strict=True)])
        assert aspects.offered(table) == {}
        assert "straight line" in explain(table, Request("y", ["aspect"]))["warnings"][0]


def test_photos_up_and_down_are_pooled_only_with_a_warning():
    data = [row | {"view": ("nadir", "zenith")[k % 2]} for k, row in enumerate(rows())]
    table = from_rows(data)
    assert "view=nadir" in explain(table, Request("y", ["x"]))["warnings"][0]
    assert explain(table, Request("y", ["x", "view"]))["warnings"] == []
    found = explain(table, Request("y", ["x"], where=["view=nadir"]))
    assert found["aic"] == explain(from_rows(data[::2]), Request("y", ["x"]))["aic"]
    assert (found["rows_filtered_out"], found["rows_dropped"], len(found["warnings"])) == (72, 0, 1)


FILTERED = b"""use;h>2;cover;day
Oak;1,5;7%;2025-03-01
oak;2;50%;2025-12-31 10:00
VSA;10;;2026-01-01
VSa;;0%;
"""


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (["use=OAK"], [0, 1]),
        (["use == 'VSa'"], [3]),
        (["use != oak | VSA"], [3]),
        (["h>2>=2"], [1, 2]),
        (["h>2=1.5"], [0]),
        (["h>2≠2,0"], [0, 2]),
        (["cover<=7", "cover>0%"], [0]),
        (["day>2025-03-01"], [1, 2]),
        (["use=pine"], "There are: "),
        (["use=vsa"], "No row has “vsa”"),
        (["use>2025-01-01"], "Only numbers, and dates"),
        (["h>2<5%"], "no % signs"),
        (["cover>60"], "No row has cover>60"),
        (["height=2"], "no column “height”"),
        (["use"], "a sign and a value"),
    ],
)
def test_the_row_filter(where, expected):
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            passing(read_columns(FILTERED), where, [])
    else:
        assert np.nonzero(passing(read_columns(FILTERED), where, []))[0].tolist() == expected


def test_small_percentages_are_not_taken_for_fractions_in_silence(run, tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n0.1,0.2\n0.5,0.7\n1.0,1.1\n1.4,1.6\n")
    command = "stats", "compare", tmp_path / "t.csv", "--reference", "a", "--other", "b"
    guessed = run(*command, "--json").json
    assert guessed["other_unit"] == "fraction" and "20.0% to 160.0%" in guessed["warnings"][1]
    chosen = run(*command, "--json", "--unit", "percent").json
    assert (chosen["bias"], chosen["warnings"]) == (pytest.approx(0.0015), [])
    assert "by 0.1500 " in run(*command, "--unit", "other").stdout
    clash = "--unit", "other", "--other-unit", "percent"
    assert "cannot agree" in run(*command, *clash, status=1).stderr


def test_unfinished_visits_in_a_model_are_counted():
    done = {"slots": 42, "skipped": 1, "observed": 1}
    table = from_rows([row | done | {"measured": 40 - (k < 3)} for k, row in enumerate(rows())])
    assert explain(table, Request("y", ["x"]))["warnings"] == ["Unfinished visits that count: 3."]
