"""Each layer's values by class, from ground truth, and the thresholds that they suggest."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.cloud.lidar import grids, layers, rules
from fieldcam.cloud.lidar.shapes import Shape, read_shapes
from fieldcam.cloud.lidar.wetland import RULES
from fieldcam.display import percent
from fieldcam.errors import InputError
from fieldcam.files import whole_file
from fieldcam.findings import Findings
from fieldcam.geo import rasters
from fieldcam.geo.crs import System, parse_crs
from fieldcam.translation import N_, _

PROPOSED = "proposed-rules.toml"
_MOST_CELLS, _TRIED, _WORTHWHILE = 2000, 60, 0.003


@dataclass(frozen=True, eq=False)
class Samples:
    """One value for each 1 m cell of ground truth."""

    truth: np.ndarray
    fine: layers.Layers
    coarse: layers.Layers

    def recall(self, tree: rules.Rules) -> float:
        """The mean over classes, so that a large polygon does not decide."""
        codes = rules.first_met(tree["land"], self.fine)
        codes = np.where(
            codes == rules.CODES["wetland"], rules.first_met(tree["wetland"], self.coarse), codes
        )
        counts = np.bincount(self.truth)
        return float(
            np.mean(np.bincount(self.truth, codes == self.truth)[counts > 0] / counts[counts > 0])
        )


def read_truth(data: bytes) -> list[Shape]:
    shapes = read_shapes(data, "class|clase|reference|label")
    for shape in shapes:
        if not rules.class_named(shape.value):
            raise InputError(
                _(
                    "“{word}” is not one of the classes: {names}.",
                    word=shape.value,
                    names=", ".join(rules.LEGEND),
                )
            )
    return [replace(shape, value=str(rules.class_named(shape.value))) for shape in shapes]


def analyse(folder: Path, truth: Sequence[Shape], out: Findings) -> Findings:
    """`folder` holds the results of `wetland`."""
    if not (folder / RULES).exists():
        raise InputError(_("{folder} holds no wetland map. Make one first.", folder=folder.name))
    tree, samples = (
        rules.parse(rules.text_of((folder / RULES).read_bytes())),
        _sample(folder, truth, out.notes),
    )
    names = [name for name in rules.LEGEND if rules.CODES[name] in samples.truth]
    if len(names) < 2:
        raise InputError(_("Thresholds need ground truth of two classes or more, on the map."))
    if absent := [name for name in rules.LEGEND if name not in names]:
        out.notes.append(
            _(
                "There is no ground truth of {names}, so the proposal may map them worse.",
                names=", ".join(absent),
            )
        )
    proposed = propose(tree, samples)
    rows = [
        {
            "class": old.name,
            "layer": layer,
            "now": rules.spans_text(spans),
            "proposed": rules.spans_text(new.tests[layer]),
        }
        for stage in rules.STAGES
        for old, new in zip(tree[stage], proposed[stage], strict=True)
        for layer, spans in old.tests.items()
    ]
    before, after = samples.recall(tree), samples.recall(proposed)
    out.summary |= {
        "recall": before,
        "proposed_recall": after,
        "thresholds": rows,
        "rules": rules.written(proposed),
        "warnings": out.notes,
    }
    out.verdicts.append(
        _(
            "On average the rules find {before} of each class, and the proposed ones {after}. "
            "That flatters them, as they were set on these areas.",
            before=percent(before),
            after=percent(after),
        )
    )
    with whole_file(out.file(PROPOSED)) as file:
        file.write(rules.written(proposed).encode())
    out.table("thresholds.csv", rows, N_("Thresholds"), shown=60)
    spreads = []
    for layer in layers.CELLS_M:
        values = {name: samples.coarse[layer][samples.truth == rules.CODES[name]] for name in names}
        values = {
            name: each[np.isfinite(each)]
            for name, each in values.items()
            if np.isfinite(each).any()
        }
        for name, each in values.items():
            ends = dict(
                zip(
                    ("p5", "median", "p95"),
                    np.quantile(each, [0.05, 0.5, 0.95]).tolist(),
                    strict=True,
                )
            )
            spreads.append({"layer": layer, "class": name, "cells": len(each)} | ends)
        if values:
            out.figure(
                f"{layer}.png",
                partial(_histograms, layer, values, proposed),
                N_("{layer}, by class"),
                layer=layer,
            )
    out.table("signatures.csv", spreads, N_("Each layer's spread"), shown=0)
    return out


def propose(tree: rules.Rules, samples: Samples) -> rules.Rules:
    """Move one threshold at a time to the middle of where it does best, while that helps."""
    found = {stage: list(each) for stage, each in tree.items()}
    ends = [
        (stage, number, layer, span, side)
        for stage in rules.STAGES
        for number, rule in enumerate(tree[stage])
        for layer, spans in rule.tests.items()
        for span, side in np.argwhere(np.isfinite(spans)).tolist()
    ]

    def moved(end: tuple[str, int, str, int, int], value: float) -> dict[str, list[rules.Rule]]:
        """The same number in another rule of the stage is the other side of one border."""
        stage, number, layer, span, side = end
        old = found[stage][number].tests[layer][span][side]
        changed = []
        for rule in found[stage]:
            spans = [
                (value if a == old else a, value if b == old else b)
                for a, b in rule.tests.get(layer, ())
            ]
            if any(a >= b for a, b in spans):
                return found
            changed.append(replace(rule, tests={**rule.tests, layer: spans}) if spans else rule)
        return found | {stage: changed}

    for _round in range(2 * len(ends)):
        now, options = samples.recall(found), []
        for end in ends:
            values = (samples.fine if end[0] == "land" else samples.coarse)[end[2]]
            known = values[np.isfinite(values)]
            steps = (
                np.unique(np.quantile(known, np.linspace(0, 1, _TRIED))) if len(known) else known
            )
            tried = [float(f"{value:.3g}") for value in (steps[1:] + steps[:-1]) / 2]
            if tried:
                scores = np.array([samples.recall(moved(end, value)) for value in tried])
                (best,) = np.nonzero(scores > scores.max() - _WORTHWHILE / 3)
                options.append((scores[best[len(best) // 2]], end, tried[best[len(best) // 2]]))
        if not (better := [option for option in options if option[0] >= now + _WORTHWHILE]):
            break
        found = moved(*max(better)[1:])
    return found


def _sample(folder: Path, truth: Sequence[Shape], notes: list[str]) -> Samples:
    parts, missed = [], 0
    with ExitStack() as stack:
        files = {
            name: stack.enter_context(rasters.opened(folder / f"{name}.tif"))
            for name in layers.CELLS_M
        }
        crs, unit = files["sigma_z"].crs, 1 / files["sigma_z"].res[0]
        system = System(parse_crs(crs.to_wkt()) if crs else None, unit)
        for shape in (each.in_metres(system) for each in truth):
            low, high = np.floor(shape.box / 10) * 10 + [[0], [10]]

            def centres(
                cell: float, low: np.ndarray = low, high: np.ndarray = high
            ) -> Sequence[np.ndarray]:
                return np.meshgrid(
                    *(np.arange(a + cell / 2, b, cell) for a, b in zip(low, high, strict=True))
                )

            found = {}
            for name, cell in layers.CELLS_M.items():
                x, y = centres(cell)
                found[name] = rasters.values_at(
                    files[name], x.ravel() / unit, y.ravel() / unit, [1]
                ).reshape(x.shape)
            fine, coarse = layers.on_both_grids(found)
            keep = shape.holds(*centres(1)) & np.isfinite(fine["sigma_z"])
            missed += not keep.any()
            columns = [
                *fine.values(),
                *(grids.enlarged(grid, keep.shape) for grid in coarse.values()),
            ]
            parts.append(
                np.array(
                    [np.full(keep.sum(), rules.CODES[shape.value]), *(c[keep] for c in columns)],
                    "f4",
                )
            )
    if missed:
        notes.append(_("Areas with no points, left out: {n}.", n=missed))
    table, random = np.concatenate(parts, axis=1), np.random.default_rng(0)
    chosen = [
        random.permutation(np.flatnonzero(table[0] == code))[:_MOST_CELLS]
        for code in rules.CODES.values()
    ]
    codes, *columns = np.ascontiguousarray(table[:, np.concatenate(chosen)])
    halves = (dict(zip(layers.CELLS_M, half, strict=True)) for half in (columns[:6], columns[6:]))
    return Samples(codes.astype(np.uint8), *halves)


def _histograms(
    layer: str, values: Mapping[str, np.ndarray], tree: rules.Rules, figure: Any
) -> None:
    """A row for each class, with its proposed thresholds."""
    figure.set_size_inches(6.4, 1 + 0.55 * len(values))
    rough = layer in ("dtm_variance", "grid_variance", "sigma_z")
    top = max(1e-2, *(float(np.quantile(each, 0.98)) for each in values.values())) * 1.05
    bins = np.geomspace(1e-4, top, 60) if rough else np.linspace(0, top, 60)
    rows = figure.subplots(len(values), sharex=True, squeeze=False)[:, 0]
    for axes, (name, each) in zip(rows, values.items(), strict=True):
        words, colour = rules.LEGEND[name]
        axes.hist(each.clip(bins[0], bins[-1]), bins, color=np.divide(colour, 255))
        axes.set(yticks=[], xscale="log" if rough else "linear", xlim=bins[[0, -1]])
        axes.set_ylabel(_(words), rotation=0, ha="right", va="center")
        spans = [
            s
            for stage in tree.values()
            for r in stage
            if r.name == name
            for s in r.tests.get(layer, ())
        ]
        for limit in filter(math.isfinite, np.ravel(spans)):
            axes.axvline(limit, color="black", linestyle="--")
    if rough:
        rows[-1].xaxis.set_major_formatter("{x:g}")
    rows[-1].set_xlabel(_("{layer}; dashes are the proposed thresholds", layer=layer))
