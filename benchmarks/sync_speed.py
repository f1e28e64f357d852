"""A folder sync against a plain copy and fsync of the same photos; and a sync with nothing new.

Both sides of each ratio are timed inside one process.
"""

import os
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from common import machine, tiled_card
from page_speed import fill

from fieldcam import Survey, import_card, sync

RUNS = 5


def timed(action: Callable[[], object]) -> float:
    os.sync()
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def plain_copy(paths: list[Path], folder: Path) -> None:
    folder.mkdir()
    for path in paths:
        with Path(shutil.copyfile(path, folder / path.name)).open("rb") as file:
            os.fsync(file.fileno())


def one_plot(work: Path, crew: Survey, paths: list[Path]) -> tuple[float, float, float]:
    work.mkdir()
    with Survey(work / "lab") as lab:
        copy = timed(partial(plain_copy, paths, work / "copy"))
        out, back = (
            timed(partial(sync, survey, work / "stick", new=True)) for survey in (crew, lab)
        )
    shutil.rmtree(work)
    return copy, out / copy, back / copy


def nothing_new_ms(work: Path, plots: int) -> float:
    fill(work / f"s{plots}", plots)
    with Survey(work / f"s{plots}") as survey:
        again = partial(sync, survey, work / f"stick{plots}")
        again()
        return 1000 * statistics.median(timed(again) for _ in range(15))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Survey(Path(folder, "crew")) as crew:
        work = Path(folder)
        paths = tiled_card(work / "card")
        import_card(crew, work / "card", "A")
        runs = [one_plot(work / "run", crew, paths) for _ in range(RUNS)]
        copy, out, back = map(statistics.median, zip(*runs, strict=True))
        print(f"{machine()}; median of {RUNS}; copy and fsync of 42 photos: {copy:.2f} s")
        print(f"crew to folder {out:.2f} ×, folder to lab {back:.2f} × (target 2)")
        for plots in (1, 100):
            print(f"nothing new, {42 * plots} photos: {nothing_new_ms(work, plots):.1f} ms")
        for part in ("originals", "previews"):
            size = sum(file.stat().st_size for file in crew.folder.glob(f"{part}/*/*"))
            print(f"{part}: {size / 42_000:.0f} MB a thousand photos")
        size = (work / "s100/survey.db").stat().st_size
        print(f"database: {size / 4_200_000:.1f} MB a thousand photos")


if __name__ == "__main__":
    main()
