from datetime import date, timedelta

import numpy as np
import pytest
from scipy.optimize import curve_fit

from fieldcam.series import greenness_tables, phenology
from tests.series.scenes import scene
from tests.support import DATA, encode, needs_data

START = date(2024, 12, 31)


def season(day, up=120, down=285, rate=5, foot=0.34, top=0.44, fade=0, fall=None):
    """Elmore's double logistic."""
    rise, drop = (
        1 / (1 + np.exp((at - day) / by)) for at, by in ((up, rate), (down, fall or rate))
    )
    return foot + (top - foot - fade * (day - up)) * (rise - drop)


def found(days, values):
    pairs = [(START + timedelta(int(d)), v) for d, v in zip(days, values, strict=True)]
    rows, notes = phenology.transitions(pairs)
    return [(date.fromisoformat(row["date"]) - START).days for row in rows], notes, rows


@pytest.mark.parametrize("seed", range(8))
def test_dates_come_back_through_noise_gaps_and_snow(seed):
    random = np.random.default_rng(seed)
    up = int(random.integers(60, 330))  # Late ones are southern summers, over the new year.
    days = np.flatnonzero(random.random(620) < 0.8)
    values = season(days, up, up + 160) + random.normal(0, 0.002, len(days))
    values[random.random(len(days)) < 0.04] = 0.3
    dates, notes, _rows = found(days, values)
    steps = 5 * np.log([1 / 9, 1 / 3, 1])
    assert dates == pytest.approx([*(up + steps), *(up + 160 - steps[::-1])], abs=3) and not notes


@pytest.mark.parametrize(
    ("days", "count", "note"),
    [
        (np.arange(115, 365), 3, "Green-up near"),
        (np.arange(1, 122), 0, "Green-up near"),
        (np.arange(1, 288), 3, "Senescence near"),
        (np.arange(180, 365), 3, "Green-up is not in"),
        (np.arange(150, 250), 0, "no clear rise"),
        (np.arange(15, 365, 30), 6, "long gaps"),
        (np.arange(1, 365, 60), 0, "at least 8"),
    ],
)
def test_what_a_series_cannot_show_is_said(days, count, note):
    dates, notes, rows = found(days, season(days))
    assert len(dates) == count and note in " ".join(notes)
    for row in rows:
        true = {"green_up": "2025-04-30", "senescence": "2025-10-12"}[row["phase"]]
        assert row["share"] != 0.5 or row["earliest"] <= true <= row["latest"]


@pytest.mark.parametrize("top", [0.44, 0.36])
def test_lasting_snow_is_left_out_or_warned_of(top):
    days = np.arange(1, 365)
    snow = (days > 20) & (days < 70)
    values = np.where(snow, 0.333, season(days, foot=0.36, top=top))
    assert "Snow, mowing" in " ".join(found(days, values)[1])
    curve = [
        (START + timedelta(int(d)), v, 0.2 + 0.7 * s)
        for d, v, s in zip(days, values, snow, strict=True)
    ]
    rows, notes = phenology.of_regions({"": curve})
    assert [row["day_of_year"] for row in rows[:1]] == pytest.approx([109] * (top > 0.4), abs=1)
    assert "snow, ice or water: 49" in notes[-1]


@pytest.mark.parametrize("melt", [95, 105])
def test_leaves_that_come_soon_after_the_snow(melt):
    days = np.arange(1, 365)
    values = np.where(days < melt, 0.333, season(days, foot=0.36))
    assert found(days, values)[1][0].startswith("Green-up near")
    dates, notes, _rows = found(days[melt:], values[melt:])
    assert dates[:3] == pytest.approx([109, 114.5, 120], abs=1) and not notes


@pytest.mark.parametrize("marked", [0, 1])
def test_a_slow_melt_is_left_out_or_warned_of(marked):
    days = np.arange(1, 365)
    snow = np.clip((100 - days) / 30, 0, 1)
    values = season(days, foot=0.345) * (1 - snow) + 0.325 * snow
    dates = [START + timedelta(int(day)) for day in days]
    rows, notes = phenology.of_regions({"": list(zip(dates, values, marked * snow, strict=True))})
    assert ("GCC of snow" in notes[-1]) == (not marked)
    assert rows[0]["day_of_year"] == pytest.approx(109, abs=1) or not marked


def test_from_composites_and_from_their_table(run, tmp_path):
    (tmp_path / "in").mkdir()
    lines = ["Cámara 1", "", "Fecha;Región;GCC"]
    for day in range(60, 200, 4):
        gcc, when = season(day), START + timedelta(day)
        rgb = scene()[:60, :80, 1:2] * np.array([1 - gcc + 0.1, 2 * gcc, 1 - gcc - 0.1])
        (tmp_path / f"in/{when}.png").write_bytes(encode(rgb.round().astype("u1"), "PNG"))
        lines.append(f"{when:%d/%m/%Y};Bosque;{gcc:.4f}".replace(".", ","))
    (tmp_path / "t.csv").write_text("\r\n".join(lines), "cp1252")
    run("series", "composite", tmp_path / "in", "--out", tmp_path / "made")
    for source, region in (("made", ""), ("t.csv", "Bosque")):
        rows = run("series", "dates", tmp_path / source, "--json").json["dates"]
        assert [row["day_of_year"] for row in rows] == pytest.approx([109, 114.5, 120], abs=1.5)
        assert rows[0]["region"] == region and tuple(rows[0]) == phenology.COLUMNS
    assert "no composites" in run("series", "dates", tmp_path / "in", status=1).stderr


@needs_data
def test_the_harvard_year_against_a_fitted_curve(run, tmp_path):
    site = DATA / "series/harvard"
    curves, _notes = greenness_tables.read_curves((site / "harvard_DB_0001_1day.csv").read_bytes())
    days, gcc = np.array([(day.timetuple().tm_yday, value) for day, value, _snow in curves[""]]).T
    fitted = season(
        np.arange(366), *curve_fit(season, days, gcc, [120, 285, 5, 0.36, 0.46, 0, 5])[0]
    )
    shares = (fitted - fitted[0]) / np.ptp(fitted)
    above = [np.flatnonzero(shares > share) for share in phenology.SHARES]
    expected = [each[0] for each in above] + [each[-1] for each in above[::-1]]
    for name in ("1day", "3day", "roistats"):
        asked = "series", "dates", site / f"harvard_DB_0001_{name}.csv", "--out", tmp_path, "--json"
        found = run(*asked).json
        dates = [row["day_of_year"] for row in found["dates"]]
        assert len(found["warnings"]) == (name == "roistats")
        assert dates == pytest.approx(expected, abs=3)
