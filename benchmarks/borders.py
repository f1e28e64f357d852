"""How well borders, bars and stamps are found, and how often one is seen where there is none."""

import random
import sys

import numpy as np
from common import DATA, ROOT

sys.path.insert(0, str(ROOT))
from fieldcam.cover.borders import not_scene
from fieldcam.cover.network import PIXELS
from fieldcam.cover.pixels import resample
from fieldcam.photo.find import find_photos
from fieldcam.photo.read import decode
from tests.cover.marking import MARKS, as_jpeg

EACH = 100


def main() -> None:
    chance = random.Random(int(sys.argv[1]) if sys.argv[1:] else 1)
    for view in ("nadir", "zenith"):
        paths = [path for path in find_photos(DATA / view) if "mask" not in str(path).lower()]
        clean, seen = {}, []
        for path in paths:
            rgb = decode(path.read_bytes(), path.name, PIXELS).rgb
            if not_scene(rgb) is None:
                clean.setdefault(path.relative_to(DATA).parts[1], []).append(path)
            else:
                seen.append(path.name)
        print(f"{view}: something is left out of {len(seen)} of {len(paths)} photos:", *seen)
        for mark in MARKS:
            found = 0
            for _ in range(EACH):
                path = chance.choice(clean[chance.choice(sorted(clean))])
                rgb, marked = mark(decode(path.read_bytes(), path.name, PIXELS).rgb, chance)
                left_out = not_scene(decode(as_jpeg(rgb, chance.randint(70, 95)), "", PIXELS).rgb)
                if left_out is not None:
                    left_out = resample(left_out, marked.shape)
                    found += np.mean(marked > left_out) < 0.01 and np.mean(left_out > marked) < 0.05
            print(f"  {mark.__name__}: {found} of {EACH} are left out")


if __name__ == "__main__":
    main()
