import sys

import numpy as np

from .fit import DATA, ROOT, fit, fit_view

if not DATA.is_dir():
    sys.exit(f"There are no reference photos in {DATA}. Set FIELDCAM_REFERENCE_DATA.")
for name in sys.argv[1:] or ("nadir", "zenith", "view"):
    arrays = {}
    for number, (weights, biases) in enumerate(fit_view() if name == "view" else fit(name)):
        arrays |= {f"weights{number}": weights, f"biases{number}": biases}
    path = ROOT / f"fieldcam/cover/weights/{name}.npz"
    np.savez(path, **arrays)
    print(f"Wrote {path}")
