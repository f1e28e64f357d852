"""Fitting the networks of the `auto` method."""
