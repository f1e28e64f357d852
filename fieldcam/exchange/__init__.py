"""Data coming into and going out of a survey."""
