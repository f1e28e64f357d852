"""From an array to a mask and a cover figure."""
