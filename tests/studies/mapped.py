"""A small survey under a small raster, both with known values."""

import numpy as np
import pyproj
import rasterio

from fieldcam.survey.visits import plots
from tests.reporting import surveys

WEST, NORTH, CELL = 500_000, 2_150_000, 100
_TO_DEGREES = pyproj.Transformer.from_crs("EPSG:32614", "EPSG:4326", always_xy=True)


def add_plot(survey, code, column, row=0.5, **answers):
    longitude, latitude = _TO_DEGREES.transform(WEST + CELL * column, NORTH - CELL * row)
    place = {"latitude": f"{latitude:.8f}", "longitude": f"{longitude:.8f}"}
    return plots.add_plot(survey, code, **place, **answers)


def add_visit(survey, plot, cover, date="2025-03-01", slots=42):
    """Every photo has that cover."""
    surveys.add_visit(survey, plot, date, [cover] * ((slots + 1) // 2), [cover] * (slots // 2))


def write(path, *bands, dtype="float32", crs="EPSG:32614", nodata=None, legend=None, **more):
    """Each band is one row of cells."""
    values, place = np.array(bands, dtype)[:, None], rasterio.Affine(CELL, 0, WEST, 0, -CELL, NORTH)
    about = {"dtype": dtype, "crs": crs, "transform": place, "nodata": nodata}
    with rasterio.open(path, "w", "GTiff", len(bands[0]), 1, len(bands), **about) as file:
        file.write(values)
        file.update_tags(**{"classes": legend} if legend else {})
        for name, value in more.items():
            setattr(file, name, value)
    return path
