"""From a stored photo to its result: the queue, corrections and overlays."""
