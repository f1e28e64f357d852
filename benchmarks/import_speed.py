"""`fieldcam import` on 42 photos of 18 MP, against the release and against decoding alone.

An import is timed as a whole process, start-up and fsync included. The decoding is OpenCV's, inside
a running process on the same cores. It needs a git checkout, and Linux or macOS.
"""

import compileall
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
from common import ROOT, machine, run_python, tiled_card

WORKERS, RUNS = 2, 5
RELEASE = "526e60c"
_FROM = "import sys; sys.path.insert(0, sys.argv.pop(1)); from fieldcam.cli import main; main()"


def decode_all(paths: list[Path]) -> float:
    start = time.perf_counter()
    with ThreadPoolExecutor(WORKERS) as pool:
        list(pool.map(lambda path: cv2.imread(str(path)).shape, paths))
    return time.perf_counter() - start


def import_all(code: Path, card: Path) -> tuple[float, float]:
    survey = card.with_name("survey")
    arguments = ("import", card, "--plot", "B", "--data", survey, "--jobs", WORKERS)
    found = run_python("-c", _FROM, code, *arguments)
    shutil.rmtree(survey)
    return found


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:WORKERS])
    with tempfile.TemporaryDirectory() as folder:
        card = Path(folder, "card")
        paths = tiled_card(card)
        size = statistics.mean(path.stat().st_size for path in paths) / 1e6
        release = Path(folder, "release")
        release.mkdir()
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
        subprocess.run(["tar", "-xC", release], input=archive, check=True)
        for code in (release, ROOT):
            compileall.compile_dir(code / "fieldcam", quiet=1)
        os.sync()
        runs = [
            (decode_all(paths), import_all(release, card)[0], *import_all(ROOT, card))
            for _ in range(RUNS)
        ]
    decoding, released, importing, peaks = zip(*runs, strict=True)
    print(f"{machine()}; 42 JPEGs of {size:.1f} MB; {WORKERS} workers; median of {RUNS}")
    print(
        f"fieldcam import: {statistics.median(importing):.2f} s, {max(peaks):.0f} MB (target 600)"
    )
    for name, times, aim in ((RELEASE, released, "target 0.8"), ("decoding", decoding, "goal 1")):
        ratios = [now / then for now, then in zip(importing, times, strict=True)]
        print(
            f"against {name} ({statistics.median(times):.2f} s): {statistics.median(ratios):.2f}"
            f" ({min(ratios):.2f} to {max(ratios):.2f}; {aim})"
        )


if __name__ == "__main__":
    main()
