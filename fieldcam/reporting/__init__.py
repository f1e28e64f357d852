"""Figures for a whole survey: its estimates, its change, and the report that holds them."""
