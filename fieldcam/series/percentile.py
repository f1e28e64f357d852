"""The 95th percentile of each pixel and band, from frames that come one at a time."""

import tempfile

import numpy as np

_STRIP_BYTES = 1 << 18
_MOST_IN_MEMORY = 400_000_000


class Brightest:
    """Keeps only the top twentieth of each pixel's values, which is all that eq. 2 looks at."""

    def __init__(self, shape: tuple[int, ...], most_frames: int) -> None:
        self.count, self._shape = 0, shape
        size = (most_frames // 20 + 1, int(np.prod(shape)))
        self._top: np.ndarray
        if size[0] * size[1] > _MOST_IN_MEMORY:
            with tempfile.TemporaryFile() as file:
                self._top = np.memmap(file, np.uint8, "w+", shape=size)
        else:
            self._top = np.zeros(size, np.uint8)

    def add(self, frame: np.ndarray) -> None:
        """Take a uint8 frame."""
        values = frame.reshape(-1)
        self.count += 1
        for start in range(0, len(values), _STRIP_BYTES):
            strip = slice(start, start + _STRIP_BYTES)
            falling = values[strip]
            for rank in self._top[:-1, strip]:
                lower = np.minimum(rank, falling)
                np.maximum(rank, falling, out=rank)
                falling = lower
            np.maximum(self._top[-1, strip], falling, out=self._top[-1, strip])

    def percentile(self) -> np.ndarray:
        """NumPy's `averaged_inverted_cdf`: the mean of two values when 0.95 n is whole."""
        rank, remainder = divmod(self.count, 20)
        lower = np.array(self._top[rank])
        if not remainder:
            upper = self._top[rank - 1]
            lower = upper - (upper - lower) // 2
        return lower.reshape(self._shape)
