"""Hemispherical photos: from an array to gap fractions, leaf area and light."""
