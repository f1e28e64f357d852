"""A synthetic mountain, photographed by ray marching that shares no code with the product."""

import numpy as np
import rasterio

from tests.support import encode

EAST, NORTH, CELL = 640_000, 5_200_000, 2
EYE, FOCAL, WIDTH, HEIGHT = np.array([0.0, -60, 45]), 700, 640, 480
X, Y = np.meshgrid(np.arange(-149, 150, CELL), np.arange(399, 0, -CELL))


def height(x, y):
    """A ridge at y = 120 hides the valley behind it from the camera."""
    return 40 * np.exp(-(((y - 120) / 35) ** 2)) + 0.7 * np.maximum(y - 220, 0) + 0.02 * x


def true_cover(x, y):
    return np.clip(0.5 + 0.7 * np.sin(x / 25) * np.cos(y / 60), 0, 1)


def photograph():
    """The ground point of each pixel of a level camera that looks north; NaN for sky."""
    u, v = np.meshgrid(np.arange(WIDTH) - (WIDTH - 1) / 2, np.arange(HEIGHT) - (HEIGHT - 1) / 2)
    across, up = (u / FOCAL).astype("f4"), (-v / FOCAL).astype("f4")
    depth = np.full(u.shape, np.nan)
    for step in np.arange(480, 50, -0.5).tolist():
        depth[EYE[2].item() + up * step <= height(across * step, EYE[1].item() + step)] = step
    return np.dstack([across, np.ones_like(u), up]) * depth[..., None] + EYE


def write_map(path, values, crs="EPSG:32632"):
    corner = rasterio.Affine(CELL, 0, EAST - 150, 0, -CELL, NORTH + 400)
    shape = {"height": X.shape[0], "width": X.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", crs=crs, transform=corner, **shape) as file:
        file.write(values.astype("f4"), 1)
    return path


def write_table(path, heading, rows):
    np.savetxt(path, rows, "%.4f", ",", header=heading, comments="")
    return path


def make_site(folder):
    """Two frames, control points, field plots and a surface model."""
    ground = photograph()
    (folder / "frames").mkdir()
    for day, grown in (("2025-05-01", 0.5), ("2025-07-01", 1)):
        green = (1.02 + 0.2 * grown * true_cover(ground[..., 0], ground[..., 1])) / 3
        rgb = np.nan_to_num(480 * np.dstack([(1 - green) / 2, green, (1 - green) / 2]), nan=230)
        (folder / "frames" / f"{day}.png").write_bytes(encode(rgb.round().astype("u1"), "PNG"))
    v, u = np.nonzero((np.abs(ground[..., 0]) < 140) & (np.abs(ground[..., 1] - 200) < 190))
    v, u = np.random.default_rng(0).choice(np.column_stack([v, u]), 80).T
    places = ground[v, u] + (EAST, NORTH, 0)
    write_table(folder / "gcps.csv", "x,y,z,u,v", np.column_stack([places, u, v])[:12])
    covers = true_cover(*ground[v, u, :2].T)
    write_table(folder / "plots.csv", "x,y,cover", np.column_stack([places[:, :2], covers]))
    write_table(folder / "pixels.csv", "u,v,cover (%)", np.column_stack([u, v, 100 * covers]))
    write_map(folder / "dsm.tif", height(X, Y))
    return folder
