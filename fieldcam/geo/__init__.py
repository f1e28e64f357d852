"""Coordinate systems, rasters, and the files of GIS programs."""
