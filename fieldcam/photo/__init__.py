"""From a file to an upright sRGB array and its EXIF; overlays."""
