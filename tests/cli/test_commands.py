import csv
import io
import re
import subprocess
import sys

import click
import numpy as np
import pytest
from PIL import Image

import fieldcam
from fieldcam.cli import main
from fieldcam.survey.storage.state import load_visit
from fieldcam.survey.visits import plots, shots
from tests.support import ROOT, SLOTS, encode, make_card, photo, small_scene, true_cover

NAMINGS = {
    "order": lambda i, slot: f"DCIM/100CANON/IMG_{(9990 + i) % 10000:04}.JPG",
    "names": lambda i, slot: f"{slot.view}_{slot.station}.jpeg",
    "folders": lambda i, slot: f"{slot.view}/{i}.jpg",
}


def read_csv(path):
    return list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))


@pytest.mark.parametrize("naming", NAMINGS)
def test_import_list_export_check(tmp_path, run, naming):
    card = make_card(tmp_path / "card", NAMINGS[naming])
    for stray in (".DS_Store", "._IMG_0001.JPG", "Thumbs.db", "notes.txt"):
        (card / stray).write_bytes(b"\0\5\26\7")
    under, over = np.array([true_cover(i) for i in range(42)]).reshape(21, 2).T
    first = run("import", card, "--plot", "007", "--json")
    assert "Survey data:" in first.stderr
    expected = {
        "overstory": over.mean(),
        "understory": under.mean(),
        "total": (over + (1 - over) * under).mean(),
    }
    assert {key: first.json[key] for key in expected} == pytest.approx(expected, abs=0.012)
    again = run("import", card, "--plot", "007", "--json").json
    assert again == first.json | {"added": 0}
    (plot,) = run("plots", "list", "--json").json
    assert (plot["code"], plot["latitude"], plot["total"]) == ("007", None, again["total"])
    assert plot["date"] == "2025-03-01"
    out = tmp_path / "photos.CSV"
    assert run("export", out, "--table", "photos", "--json").json == {"file": str(out), "rows": 42}
    covers = [float(row["cover"]) for row in read_csv(out)]
    assert covers == pytest.approx([true_cover(i) for i in range(42)], abs=0.02)
    assert run("check", "--json").json == {"ok": True, "photos": 42, "absent": 0, "problems": []}


@pytest.mark.slow
def test_a_broken_file_keeps_its_place_and_can_be_mended(tmp_path, run):
    card = make_card(tmp_path / "card")
    whole = (card / "IMG_0004.JPG").read_bytes()
    (card / "IMG_0004.JPG").write_bytes(b"")
    result = run("import", card, "--plot", "A", "--json", status=1)
    assert (result.json["photos"], result.json["missing"]) == (41, ["L1-2/nadir"])
    assert "IMG_0004.JPG: The file is empty" in result.stderr
    (card / "IMG_0004.JPG").write_bytes(whole)
    mended = run("import", card, "--plot", "A", "--json").json
    assert (mended["photos"], mended["added"]) == (42, 1)


def test_a_wrong_count_stores_nothing(tmp_path, run):
    result = run(
        "import", make_card(tmp_path / "card", count=41), "--plot", "A", "--json", status=1
    )
    assert "41 photos" in result.stderr
    assert (result.json["photos"], result.json["total"]) == (0, None)
    assert run("plots", "list", "--json").json == []


@pytest.mark.slow
def test_another_card_is_a_revisit_even_with_a_photo_in_common(tmp_path, run, survey):
    first, second = make_card(tmp_path / "a"), make_card(tmp_path / "b", seed=100, day=9)
    (second / "IMG_0000.JPG").write_bytes((first / "IMG_0000.JPG").read_bytes())
    for card in (first, second, first, second):
        run("import", card, "--plot", "A")
    visits = plots.visits_of(survey, plots.find_plot(survey, "a")["id"])
    assert [len(load_visit(survey, visit["id"]).takes) for visit in visits] == [42, 42]


@pytest.mark.slow
def test_importing_again_keeps_the_crews_changes(tmp_path, run, survey, visit):
    card = make_card(tmp_path / "card")
    run("import", card, "--plot", "P1")
    retake = shots.add_photo(survey, visit, SLOTS[0], photo(seed=99), "retake.jpg")
    assert "left so: IMG_0000.JPG" in run("import", card, "--plot", "P1").stderr
    assert load_visit(survey, visit).shots[SLOTS[0]].id == retake.shot_id


def test_raw_and_jpeg_are_one_exposure_and_both_kept(tmp_path, run):
    card = make_card(tmp_path / "card")
    (card / "IMG_0003.CR2").write_bytes(b"II*\0\x10\0\0\0CR\2\0" + bytes(99))
    assert run("import", card, "--plot", "A", "--json").json["photos"] == 42
    assert run("check", "--json").json["photos"] == 43


def test_cover_goes_on_past_bad_files(tmp_path, run):
    made = small_scene("nadir", 0.3, 0)
    (tmp_path / "good.jpg").write_bytes(encode(made.rgb, "PNG", tags={0x112: 6}))
    (tmp_path / "grey.jpg").write_bytes(encode(made.rgb[..., 1]))
    (tmp_path / "cut.jpg").write_bytes(photo()[:2000])
    arguments = [
        "cover",
        tmp_path,
        tmp_path / "absent.jpg",
        "--view",
        "nadir",
        "--masks",
        tmp_path / "m",
    ]
    cut, good, grey, absent = run(*arguments, "--json", status=1).json
    assert (good["error"], good["cover"]) == (None, pytest.approx(made.cover, abs=0.01))
    for row, cause in ((cut, "truncated"), (grey, "greyscale"), (absent, "cannot be read")):
        assert (row["cover"], cause in row["error"]) == (None, True)
    mask = np.asarray(Image.open(tmp_path / "m/good.png"))
    assert set(np.unique(mask)) == {0, 255}
    assert ((mask > 0) == np.rot90(made.mask, -1)).mean() > 0.98
    assert len(run(*arguments, "--csv", status=1).stdout.splitlines()) == 5


def test_masks_overwrite_neither_photos_nor_each_other(tmp_path, run):
    original = encode(small_scene("nadir", 0.3, 0).rgb, "PNG")
    (tmp_path / "a.png").write_bytes(original)
    run("cover", tmp_path / "a.png", "--view", "nadir", "--masks", tmp_path, status=1)
    assert (tmp_path / "a.png").read_bytes() == original
    (tmp_path / "a.jpg").write_bytes(photo())
    result = run("cover", tmp_path, "--view", "nadir", "--masks", tmp_path / "m", status=1)
    assert "Rename one" in result.stderr


def test_wrong_usage_is_status_2(tmp_path, run):
    run("cover", tmp_path, status=2)
    run("cover", tmp_path, "--view", "nadir", "--method", "blocks", status=2)
    run("import", tmp_path, "--plot", " ", status=2)
    run("export", tmp_path / "x.doc", status=2)


def test_exports_keep_text_as_text_and_missing_as_missing(tmp_path, run, survey):
    plots.add_plot(survey, "=1+1", region='Río, "alto"\nsur', longitude="99 W")
    run("export", tmp_path / "p.csv")
    assert (tmp_path / "p.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    (row,) = read_csv(tmp_path / "p.csv")
    cells = [row[name] for name in ("code", "region", "longitude", "total")]
    assert cells == ["'=1+1", 'Río, "alto"\nsur', "-99.0", ""]


def test_check_fails_on_a_lost_photo(tmp_path, run, survey, visit):
    shots.add_photo(survey, visit, SLOTS[0], photo(), "a.jpg")
    next(survey.folder.glob("originals/*/*")).unlink()
    assert run("check", "--json", status=1).json["ok"] is False


def commands(group=main, path="fieldcam"):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        if isinstance(command, click.Group):
            yield from commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


@pytest.mark.parametrize(("name", "command"), list(commands()), ids=lambda value: str(value)[:24])
def test_every_command_and_flag_is_documented(name, command):
    text = (ROOT / "docs/commands.md").read_text("utf-8")
    section = re.search(rf"^## `{name}[ `].*?(?=^## |\Z)", text, re.S | re.M)[0]
    flags = {flag for option in command.params for flag in option.opts if flag.startswith("--")}
    assert {flag for flag in flags - {"--json", "--data"} if flag not in section} == set()
    assert ("--json" in flags) == (name != "fieldcam serve")


def test_the_python_api_is_documented():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in fieldcam.__all__ if f"`{name}" not in text] == []


def test_the_app_starts_without_heavy_libraries():
    code = "import sys, fieldcam.cli, fieldcam.web.app as a; a.create_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {
        "scipy",
        "sklearn",
        "skimage",
        "rawpy",
        "pandas",
        "matplotlib",
        "statsmodels",
    } & set(loaded)


def test_a_mistyped_folder_is_not_silently_an_empty_survey(tmp_path, run):
    asked = "check", "--data", tmp_path / "surevy"
    assert "an empty one was made" in run(*asked).stderr
    assert "an empty one was made" not in run(*asked).stderr
