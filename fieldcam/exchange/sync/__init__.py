"""Exchanging the change log and the photos with a lab, or through a folder."""
