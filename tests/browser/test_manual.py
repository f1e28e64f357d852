import csv

from scripts import screenshots


def test_the_walkthrough_ends_in_its_export_and_makes_every_picture(chromium, tmp_path):
    (pictures := tmp_path / "images").mkdir()
    table = screenshots.take_all(chromium, tmp_path, pictures).read_text("utf-8-sig")
    rows = {row["code"]: row for row in csv.DictReader(table.splitlines())}
    visited = [rows["PINE-1"][name] for name in ("crew", "photos", "approved_by")]
    assert (visited, rows["PINE-2"]["total"]) == (["North", "42", "Tablet 1"], "")
    assert 0.6 < float(rows["PINE-1"]["total"]) < 0.9
    made, shown = ({p.name for p in folder.iterdir()} for folder in (pictures, screenshots.IMAGES))
    assert made == shown
