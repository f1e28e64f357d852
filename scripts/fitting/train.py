"""Fitting one view's network, in stages that each see more of the photos."""

import copy
import math
import time

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from .examples import HALVED, OTHERS, RESAVED, Crop, batch
from .network import Network, export, log_odds
from .sources import stage_folder

STEPS = {"nadir": (3500, 5000, 5000), "zenith": (2500, 3500, 3500)}
"""Batches in each stage."""
_RATE, _PRETRAINED_RATE = 2e-3, 5e-4
_CELL, _FRAME = 32, (1, 2, 3)
_HOPELESS = 0.2
"""The error that is assumed of a photo whose colours are far off."""


def train(view: str, steps: tuple[int, ...]) -> None:
    """Write the network into its `stage_folder` after each stage."""
    torch.manual_seed(2017)
    rng = np.random.default_rng(2017)
    network = Network().to(memory_format=torch.channels_last)
    mean = copy.deepcopy(network)  # A running mean of the weights is steadier than the last ones.
    old, new = [], []
    for name, weight in network.named_parameters():
        (old if name.startswith(("stem", "blocks")) else new).append(weight)
    groups = [{"params": old, "lr": _PRETRAINED_RATE}, {"params": new, "lr": _RATE}]
    optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.99), weight_decay=0.01, fused=True)
    total = sum(steps)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda n: min(1, (n + 1) / 150) * (0.52 + 0.48 * math.cos(math.pi * n / total))
    )
    done, losses, start = 0, [], time.monotonic()
    for stage, count in enumerate(steps, 1):
        for _ in range(count):
            # Larger crops now and then, lest the network lean on having a border nearby.
            parts = _losses(network, *batch(rng, view, stage, 320 if done % 3 == 0 else 192))
            optimiser.zero_grad()
            parts.sum().backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            schedule.step()
            done += 1
            with torch.no_grad():
                for kept, weight in zip(mean.parameters(), network.parameters(), strict=True):
                    kept.lerp_(weight, max(0.003, 5 / (done + 5)))
            losses.append(parts.detach().numpy())
            if done % 500 == 0:
                minutes, recent = (time.monotonic() - start) / 60, np.mean(losses[-500:], axis=0)
                print(f"{view} {done}/{total}, {minutes:.1f} min: {recent.round(4)}", flush=True)
        stage_folder(stage).mkdir(exist_ok=True)
        export(mean, stage_folder(stage) / f"{view}.onnx")


def _losses(network: Network, crops: list[Crop], halves: list[np.ndarray]) -> Tensor:
    """Of the pixels, the crops' cover, the twins' agreement, the doubt and the view."""
    odds, doubt, up = _run(network, [crop.picture.rgb for crop in crops], len(crops) - OTHERS)
    labelled = [crop.picture for crop in crops[:-OTHERS]]
    marked = torch.from_numpy(np.stack([p.share for p in labelled]))[:, None] / 255
    known = torch.from_numpy(np.stack([p.known for p in labelled]))[:, None] / 255
    share, weight = (marked / known.clamp(min=0.01)).clamp(max=1), known**3
    pixels = functional.binary_cross_entropy_with_logits(odds, share, weight)
    found = odds.sigmoid()
    off = ((found - share) * weight).mean(_FRAME).abs()

    small, cells = _run(network, halves, HALVED)[0], functional.avg_pool2d(found, _CELL)
    wanted = (functional.avg_pool2d(plane[-HALVED:], 2) for plane in (share, weight))
    pixels = pixels + 0.15 * functional.binary_cross_entropy_with_logits(small, *wanted)
    resaved = cells[:RESAVED] - cells[RESAVED : 2 * RESAVED]
    halved = cells[-HALVED:] - functional.avg_pool2d(small.sigmoid(), _CELL // 2)
    moved = torch.cat([resaved, halved])
    agreement = 0.3 * moved.abs().mean() + 2.5 * moved.mean(_FRAME).abs().mean()

    hopeless, sure = torch.tensor([c.hopeless for c in crops[:-OTHERS]]), weight.mean(_FRAME)
    error = torch.where(hopeless, _HOPELESS, off.detach() / sure.clamp(min=0.01))
    expected = doubt[:-OTHERS].sigmoid().mean(_FRAME)
    doubted = functional.binary_cross_entropy(expected, error, torch.where(hopeless, 1, sure**6))

    views = torch.tensor([crop.up for crop in crops])
    told = ~views.isnan()
    view = functional.binary_cross_entropy_with_logits(
        up.mean(_FRAME)[told], 0.01 + 0.98 * views[told]
    )
    return torch.stack([pixels, off.mean(), agreement, doubted, 0.15 * view])


def _run(network: Network, images: list[np.ndarray], first: int) -> tuple[Tensor, Tensor, Tensor]:
    """The pixels' log-odds for the `first` few images, and `doubt` and `up` for all."""
    picture = (torch.from_numpy(np.stack(images)).float().permute(0, 3, 1, 2) - 127) / 128
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        rule, doubt, up = network(functional.avg_pool2d(picture, 2))
    return log_odds(rule[:first], picture[:first].contiguous()), doubt, up
