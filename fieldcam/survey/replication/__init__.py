"""Merging with other copies of the survey, and knowing which photos are where."""
