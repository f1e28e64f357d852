"""The lab's figures for a whole survey with 7,540 plots, against the same with 754.

Each synthetic plot has two visits. Each survey has eight strata, and an audit with 30 classes.
"""

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import rasterio
from common import machine
from page_speed import fill, medians_ms, serving

from fieldcam import Survey
from fieldcam.cli.tuning import settle
from fieldcam.findings import Findings
from fieldcam.reporting import ground_truth, report
from fieldcam.reporting.plots import Filter, save_design
from fieldcam.studies import plot_raster
from fieldcam.studies.areas import Areas
from fieldcam.studies.audit import IN_USE
from fieldcam.studies.estimates import Design
from fieldcam.survey.lab import audit_classes, audits
from fieldcam.survey.lab.audit_classes import Class
from fieldcam.survey.storage.edit import editing

COUNTS, ROUNDS, POINTS = (754, 7540), 40, 20
PAGES = {
    "Estimates": "/cover",
    "Estimates by plot": "/cover?by=code",
    "Land use by region, CSV": "/cover/estimates/total-land-use-by-region.csv",
    "The charts under the plot list": "/cover/brief",
    "Change": "/cover/change",
    "Sampling design": "/cover/design",
    "Labelling": "/audits/{}",
    "Cover by class": "/audits/{}/cover",
    "A model's columns": "/analyse/tables/plots",
}


def make(folder: Path, count: int) -> str:
    """Returns the audit's id."""
    fill(folder, count, ("2024-03-01", "2026-03-01"))
    classes = [Class(f"Class {n}", n < 15) for n in range(30)]
    with Survey(folder) as survey, editing(survey) as edit:
        areas = Areas({f"Region {n}": 1000 * (n + 1) for n in range(8)}, "ha")
        save_design(survey, Design("region", areas=areas))
        audit_id = audits.start(survey, "nadir", 200, POINTS, classes=classes)
        for n, point in enumerate(audits.points_of(survey, audit_id)):
            audits.label(survey, point["id"], None, classes[n * n % 29].name)
        for photo in audit_classes.photos(survey, audit_id):
            score = {"method": IN_USE, "method_version": 1, "answers": "01" * (POINTS // 2)}
            edit.create("audit_results", photo["id"], score | {"audit_photo_id": photo["id"]})
    return audit_id


def write_report(survey: Survey, out: Path) -> None:
    report.write(survey, report.Request(), Findings(out))


def compare_raster(survey: Survey, out: Path) -> None:
    if not (path := out / "cover.tif").exists():
        cells = np.random.default_rng(0).random((1, 4000, 4000), "float32")
        place = rasterio.Affine(1 / 4000, 0, -100, 0, -1 / 4000, 20)
        with rasterio.open(
            path, "w", "GTiff", 4000, 4000, 1, "EPSG:4326", place, "float32"
        ) as file:
            file.write(cells)
    truth = ground_truth.measured_plots(survey, "total", Filter())
    found = plot_raster.compare(path, truth, plot_raster.Reading())
    plot_raster.report(Findings(out), found, truth.words)


def median_ms(work: Callable[[Survey, Path], None], folder: Path) -> float:
    times = []
    with Survey(folder) as survey, tempfile.TemporaryDirectory() as out:
        for _ in range(5):
            start = time.perf_counter()
            work(survey, Path(out))
            times.append(1000 * (time.perf_counter() - start))
            settle()
    return statistics.median(times)


def measure(folders: list[Path], audit_ids: list[str]) -> None:
    with serving(folders[0]) as small, serving(folders[1]) as large:
        found = {
            name: medians_ms(
                (small, path.format(audit_ids[0])),
                (large, path.format(audit_ids[1])),
                rounds=ROUNDS,
            )
            for name, path in PAGES.items()
        }
    for name, work in (("The report", write_report), ("Against a raster", compare_raster)):
        found[name] = [median_ms(work, folder) for folder in folders]
    print(machine())
    for name, (few, many) in found.items():
        print(f"| {name} | {few:,.0f} ms | {many:,.0f} ms | {many / few:.1f} |")


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        folders = [Path(home, str(count)) for count in COUNTS]
        measure(folders, list(map(make, folders, COUNTS)))


if __name__ == "__main__":
    main()
