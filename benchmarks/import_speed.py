"""`fieldcam import` on 42 photos of 18 MP, against decoding them with OpenCV on the same cores.

The import is timed as a whole process, start-up and fsync included. The baseline is the decoding
alone, inside a running process. Linux or macOS.
"""

import os
import shutil
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
from common import machine, run_fieldcam, tiled_card

WORKERS, RUNS = 2, 5


def decode_all(paths: list[Path]) -> float:
    start = time.perf_counter()
    with ThreadPoolExecutor(WORKERS) as pool:
        list(pool.map(lambda path: cv2.imread(str(path)).shape, paths))
    return time.perf_counter() - start


def import_all(card: Path, survey: Path) -> tuple[float, float]:
    found = run_fieldcam("import", card, "--plot", "B", "--data", survey, "--jobs", WORKERS)
    shutil.rmtree(survey)
    return found


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:WORKERS])
    with tempfile.TemporaryDirectory() as folder:
        card = Path(folder, "card")
        paths = tiled_card(card)
        size = statistics.mean(path.stat().st_size for path in paths) / 1e6
        os.sync()
        runs = [(decode_all(paths), *import_all(card, Path(folder, "survey"))) for _ in range(RUNS)]
    decoding, importing, peaks = zip(*runs, strict=True)
    ratios = [whole / alone for alone, whole, _ in runs]
    print(f"{machine()}; 42 JPEGs of {size:.1f} MB; {WORKERS} workers; median of {RUNS}")
    print(f"decoding alone   {statistics.median(decoding):.2f} s")
    print(f"fieldcam import  {statistics.median(importing):.2f} s")
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"ratio            {statistics.median(ratios):.2f} ({spread}; target 2.5)")
    print(f"peak memory      {max(peaks):.0f} MB (target 600)")


if __name__ == "__main__":
    main()
