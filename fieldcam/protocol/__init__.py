"""What a crew is asked to do: layouts, optics, sun and forms."""
