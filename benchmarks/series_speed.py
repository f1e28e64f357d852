"""A day of 48 frames of 6000 × 4000 against decoding them with OpenCV; and ten such days.

The command is timed as a whole process, screening, alignment and the PNG included.
"""

import shutil
import statistics
import tempfile
from pathlib import Path

import cv2
import numpy as np
from common import DATA, machine, require_data, run_fieldcam
from import_speed import WORKERS, decode_all

FRAMES, SIZE, RUNS = 48, (6000, 4000), 3


def one_day(folder: Path) -> list[Path]:
    """Millhaft's frames, tiled to size so that they keep a photo's fine detail."""
    folder.mkdir()
    sources = sorted((DATA / "series" / "millhaft").glob("*_05_18_*.jpg"))
    paths = []
    for number in range(FRAMES):
        paths.append(folder / f"cam_2020_06_01_{6 + number // 4:02}{15 * (number % 4):02}00.jpg")
        if number < len(sources):
            tile = cv2.imread(str(sources[number]))
            frame = np.tile(tile, (SIZE[1] // tile.shape[0] + 1, SIZE[0] // tile.shape[1] + 1, 1))
            cv2.imwrite(str(paths[-1]), frame[: SIZE[1], : SIZE[0]], [cv2.IMWRITE_JPEG_QUALITY, 92])
        else:
            paths[-1].hardlink_to(paths[number % len(sources)])
    return paths


def composite(folder: Path, out: Path) -> tuple[float, float]:
    found = run_fieldcam("series", "composite", folder, "--out", out, "--jobs", WORKERS)
    shutil.rmtree(out)
    return found


def main() -> None:
    require_data()
    with tempfile.TemporaryDirectory() as work:
        folder, out = Path(work, "frames"), Path(work, "out")
        paths = one_day(folder)
        runs = [(decode_all(paths), *composite(folder, out)) for _ in range(RUNS)]
        ratios = [whole / alone for alone, whole, _peak in runs]
        print(f"{machine()}; {WORKERS} workers; median of {RUNS}")
        print(f"one day   {statistics.median(run[1] for run in runs):.1f} s")
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"ratio     {statistics.median(ratios):.2f} ({spread}; target 2)")
        print(f"memory    {max(run[2] for run in runs):.0f} MB (target 1000)", flush=True)
        for day in range(2, 11):
            for path in paths:
                path.with_name(path.name.replace("_06_01_", f"_06_{day:02}_")).hardlink_to(path)
        print(f"ten days  {composite(folder, out)[1]:.0f} MB")


if __name__ == "__main__":
    main()
