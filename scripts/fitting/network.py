"""Gradient descent for a small network, with a loss that scikit-learn does not offer."""

from itertools import pairwise

import numpy as np

BATCH = 720


def train(
    first, second, shares, *, hidden, epochs, agreement, run=1, rate=0.004, decay=0.2, seed=0
):
    """Layers of (weights, biases) that give the log-odds of `shares` from (n, features) inputs.

    `first` and `second` are the same pixels before and after resizing or recompression. The loss
    is the cross-entropy of both, plus `agreement` × their squared difference in cover over each
    `run` of rows, which must come from one photo.
    """
    rng = np.random.default_rng(seed)
    mean, spread = first.mean(axis=0), first.std(axis=0)
    first, second = (first - mean) / spread, (second - mean) / spread
    arrays = []
    for inputs, outputs in pairwise((first.shape[1], *hidden, 1)):
        arrays += [rng.normal(0, (2 / inputs) ** 0.5, (inputs, outputs)), np.zeros(outputs)]
    arrays = [array.astype(np.float32) for array in arrays]
    speeds, squares = ([np.zeros_like(array) for array in arrays] for _ in range(2))
    steps = epochs * max(1, len(shares) // BATCH)
    for step in range(steps):
        # Half of a batch is runs, and half is single rows from all over.
        starts = run * rng.integers(0, len(shares) // run, BATCH // 2 // run)
        runs = (starts[:, None] + np.arange(run)).ravel()
        rows = np.concatenate([runs, rng.integers(0, len(shares), BATCH // 2)])
        inputs = np.concatenate([first[rows], second[rows]])
        slopes = _slopes(arrays, inputs, shares[rows], agreement, run)
        pace = rate * min(1, (step + 1) / 200, 1.5 * (1 - step / steps))
        for array, slope, speed, square in zip(arrays, slopes, speeds, squares, strict=True):
            speed += 0.1 * (slope - speed)
            square += 0.01 * (slope**2 - square)
            array -= pace * (speed / (np.sqrt(square) + 1e-6) + decay * array)
    arrays[0] /= spread[:, None]
    arrays[1] -= mean @ arrays[0]
    return [(w.T.copy(), b[:, None]) for w, b in zip(arrays[::2], arrays[1::2], strict=True)]


def _slopes(arrays, inputs, shares, agreement, run):
    layers = [inputs]
    for weights, biases in zip(arrays[::2], arrays[1::2], strict=True):
        out = layers[-1] @ weights + biases
        layers.append(np.maximum(out, 0))
    chance = (0.5 + 0.5 * np.tanh(0.5 * out)).reshape(2, -1)
    error = chance - shares
    # A steeper curve stands in for the cut at even odds, which has no slope.
    counted = (0.5 + 0.5 * np.tanh(out)).reshape(2, -1)[:, : BATCH // 2]
    gap = (counted - counted[::-1]).reshape(2, -1, run).mean(axis=2).repeat(run, axis=1)
    error[:, : BATCH // 2] += 4 * agreement * gap * counted * (1 - counted)
    error = error.reshape(-1, 1) / len(inputs)
    slopes = []
    for weights, below in zip(arrays[-2::-2], layers[-2::-1], strict=True):
        slopes = [below.T @ error, error.sum(axis=0), *slopes]
        error = (error @ weights.T) * (below > 0)
    return slopes
