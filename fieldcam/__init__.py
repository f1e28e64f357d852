"""Vegetation cover from photos. The names here are the public API; see docs/python.md."""

from fieldcam.cover.measure import Measurement, measure
from fieldcam.errors import FieldcamError, PhotoError
from fieldcam.exchange.card import import_card
from fieldcam.exchange.export import export
from fieldcam.exchange.sync.backups import backup, restore
from fieldcam.exchange.sync.run import sync
from fieldcam.photo.read import Photo, read_photo
from fieldcam.photo_cover import measure_photo
from fieldcam.survey.check import check
from fieldcam.survey.measuring.processing import process
from fieldcam.survey.storage.survey import Survey
from fieldcam.survey.visits.listing import list_plots
from fieldcam.version import __version__

__all__ = [
    "FieldcamError",
    "Measurement",
    "Photo",
    "PhotoError",
    "Survey",
    "__version__",
    "backup",
    "check",
    "export",
    "import_card",
    "list_plots",
    "measure",
    "measure_photo",
    "process",
    "read_photo",
    "restore",
    "sync",
]
