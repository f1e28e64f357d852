"""How far `auto` moves when a real photo is resized, turned, resaved or decoded at full size."""

import tempfile
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
from common import DATA, tiled_card
from reference import SETS, fitted_until, last_stage_without, photos, print_table, start

from fieldcam import measure, measure_photo, read_photo
from fieldcam.cover.methods import find_method


def recompressed(rgb: np.ndarray) -> np.ndarray:
    data = cv2.imencode(".jpg", rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 75])[1]
    return cv2.imdecode(data, cv2.IMREAD_COLOR_RGB)


CHANGES = {
    "Half size": lambda rgb: cv2.resize(rgb, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA),
    "JPEG quality 75": recompressed,
    "Turned 90°": np.rot90,
}


def main() -> None:
    moves = defaultdict(list)
    for folder in SETS:
        view = folder.split("/")[0]
        for path in photos(folder):
            rgb = read_photo(path).rgb
            with fitted_until(last_stage_without(path)):
                cover = measure(rgb, view).cover
                for name, change in CHANGES.items():
                    moves[name, view].append(abs(measure(change(rgb), view).cover - cover))
    with tempfile.TemporaryDirectory() as card:
        for view in ("nadir", "zenith"):
            real = [path for path in (DATA / view).rglob("*") if path.suffix.lower() == ".jpg"]
            for path in real + [path for path in tiled_card(Path(card)) if view in path.name]:
                rgb = read_photo(path).rgb
                if rgb.size >= 12 * find_method(view).pixels:
                    reduced = measure_photo(path, view, whole_frame=True)
                    move = reduced.cover - measure(rgb, view).cover
                    moves["Full decode", view].append(abs(move))
    rows = [
        [*key, f"{np.mean(m):.4f}", f"{max(m):.4f}", f"{sum(np.greater(m, 0.02))} of {len(m)}"]
        for key, m in sorted(moves.items())
    ]
    print_table(["Change", "View", "Mean move", "Largest", "Over 0.02"], rows)


if __name__ == "__main__":
    start()
    main()
