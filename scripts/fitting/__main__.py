"""Make the synthetic scenes, fit both views side by side, and put the weights in the package."""

import shutil
import sys
from concurrent.futures import ProcessPoolExecutor

import torch

from fieldcam.cli.tuning import tune
from fieldcam.cover.network import WEIGHTS

from .examples import SCENES, make_scenes
from .sources import DATA, STAGES, stage_folder
from .train import STEPS, train


def _one_core() -> None:
    tune()
    torch.set_num_threads(1)


def main() -> None:
    if not DATA.is_dir():
        sys.exit(f"There are no reference photos in {DATA}. Set FIELDCAM_REFERENCE_DATA.")
    views = sys.argv[1:] or list(STEPS)
    if not set(views) <= set(STEPS):
        sys.exit("Name a view, nadir or zenith, or none for both.")
    with ProcessPoolExecutor(2, initializer=_one_core) as pool:
        print("Making synthetic scenes.", flush=True)
        # Each view learns to tell the other's scenes, so both are needed.
        for job in [pool.submit(make_scenes, view, stage) for view in STEPS for stage in SCENES]:
            job.result()
        list(pool.map(train, views, [STEPS[view] for view in views]))
    for view in views:
        print("Wrote", shutil.copy(stage_folder(STAGES) / f"{view}.onnx", WEIGHTS))


if __name__ == "__main__":
    main()
