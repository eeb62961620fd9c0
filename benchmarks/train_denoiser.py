"""Train the shipped denoiser. Needs PyTorch.

    python benchmarks/train_denoiser.py PHOTOGRAPHS CHECKPOINT [CPU_HOURS]

docs/learned.md lists the photographs. For the first `PLAIN_MINUTES` it learns to denoise. After
that most of the work goes through the steps that follow a deblurring's first pass, whose factors
are fitted too: copy the printed ones into imrestore/priors/learned.py.

Run it again to resume. It saves the checkpoint, and beside it the weights as
imrestore/functions/network.npz holds them, every two CPU minutes. If it finds such weights and no
checkpoint, it takes them for the end of the first stage.
"""

import os
import sys
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional
from training_blurs import WINDOW, examples, pictures, sample
from training_pictures import SIDE

from imrestore.functions.base import Function
from imrestore.functions.network import BLOCKS, GAIN, OPPONENTS, WIDTHS
from imrestore.priors.learned import FACTORS, FEW_STEPS, MANY_STEPS

PLAIN_MINUTES, BATCHES, RATES = 46, ((12, 0), (3, 4)), (0.012, 0.006)
"""For each stage: how many noisy pictures and how many blurred ones a step takes, and its rate."""
DECAYING, AVERAGING = 0.7, 0.998
"""The rate falls linearly to 0 over this last share of a stage."""
THOROUGH = 0.3
"""The share of batches that go through the longer schedule."""
HALF = bool(torch.cpu.get_capabilities().get("avx512_bf16"))
"""Where the processor has bfloat16, the inner layers train in it, half as fast again."""


class Block(nn.Sequential):
    def __init__(self, width):
        super().__init__(
            nn.Conv2d(width, width, 3, padding=1), nn.ReLU(), nn.Conv2d(width, width, 1, bias=False)
        )
        nn.init.zeros_(self[2].weight)

    def forward(self, x):
        return x + super().forward(x)


class Network(nn.Module):
    """From a noisy picture to its noise. `functions/network.py` describes it."""

    def __init__(self):
        super().__init__()
        self.head = nn.Conv2d(3, WIDTHS[0], 6, 2, bias=False)
        self.tail = nn.Conv2d(WIDTHS[0], 12, 3, padding=1, bias=False)
        pairs = list(pairwise(WIDTHS))
        self.down = nn.ModuleList(nn.Conv2d(a, b, 2, 2, bias=False) for a, b in pairs)
        self.up = nn.ModuleList(nn.Conv2d(b, 4 * a, 1, bias=False) for a, b in pairs)
        self.before, self.after = (
            nn.ModuleList(
                nn.Sequential(*(Block(w) for _ in range(n)))
                for w, n in zip(WIDTHS, counts, strict=True)
            )
            for counts in BLOCKS
        )
        nn.init.zeros_(self.tail.weight)

    def _head(self):
        return self.head.weight - self.head.weight.mean((2, 3), keepdim=True)

    def _level(self, x, n):
        x = self.before[n](x)
        if n < len(self.down):
            x = x + functional.pixel_shuffle(self.up[n](self._level(self.down[n](x), n + 1)), 2)
        return self.after[n](x)

    def forward(self, x):
        x = functional.pad(GAIN * x, (2,) * 4, "reflect").contiguous(
            memory_format=torch.channels_last
        )
        x = functional.conv2d(x, self._head(), stride=2)
        with torch.autocast("cpu", enabled=HALF and self.training):
            x = self._level(x, 0)
        return functional.pixel_shuffle(self.tail(x.float()), 2)

    def exported(self):
        weights = self.state_dict() | {"head.weight": self._head()}
        return {name: each.detach().numpy().astype("f2") for name, each in weights.items()}


def orthogonalised(matrix):
    """Muon's Newton-Schulz iteration (Jordan et al., 2024). PyTorch's own is always in bfloat16,
    which most processors emulate."""
    x = matrix.T if (tall := len(matrix) > matrix.shape[1]) else matrix
    x = (x / (x.norm() + 1e-12)).to(torch.bfloat16 if HALF else torch.float32)
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return (x.T if tall else x).float()


def denoising_losses(network, pairs):
    """In decibels, so that every level of noise counts alike."""
    noisy, noise = torch.tensor(np.array(pairs, "f4")).unbind(1)
    counted = noise.abs().amax((2, 3), keepdim=True) > 0
    errors = ((network(noisy) - noise) ** 2 * counted).mean((2, 3)).sum(1) / counted.sum((1, 2, 3))
    return 10 * (errors + 0.02).log10()


def deblurring_losses(network, factors, chosen, rng):
    """The error after SC-PRSM's steps, in decibels over the first pass's. x and y are changes."""
    truth, error, residual, kernel = (
        torch.tensor(np.array(each, "f4"))
        for each in zip(*(sample(example, rng) for example in chosen), strict=True)
    )
    grey = np.diag([1, 0, 0])
    colours = torch.tensor(
        np.array([OPPONENTS if e.truth[1:].size else grey for e in chosen], "f4")
    )
    own = torch.tensor([(*e.schedule, 1) for e in chosen], dtype=torch.float32)
    steps = MANY_STEPS if (thorough := rng.random() < THOROUGH) else FEW_STEPS
    own = own * factors.exp()[[int(e.flawed) for e in chosen], int(thorough)]
    first, last, stiffness, residual_gain = own.T[..., None, None, None]
    symbol, rim = torch.fft.rfft2(kernel), (WINDOW - SIDE) // 2
    pull, gram = -residual_gain * symbol.conj() * torch.fft.rfft2(residual), symbol.abs() ** 2
    y, multiplier, losses = torch.zeros_like(residual), 0, []
    for k in range(steps):
        level = first * (last / first) ** (k / (steps - 1))
        step = level**2 / stiffness
        x = torch.fft.irfft2(
            (step * pull + torch.fft.rfft2(y + step * multiplier)) / (step * gram + 1)
        )
        multiplier = multiplier - Function.alpha / step * (x - y)
        v = (truth + error + (x - step * multiplier)[..., rim:-rim, rim:-rim]).flip(
            flips := ((), (2, 3), (2,), (3,))[k % 4]
        )
        noise = network(torch.einsum("noc,ncyx->noyx", colours, v) / level)
        cleaned = (v - level * torch.einsum("noc,noyx->ncyx", colours, noise)).flip(flips)
        y = functional.pad(cleaned - truth - error, (rim,) * 4)
        multiplier = multiplier - Function.alpha / step * (x - y)
        losses.append(_decibels(cleaned, truth) - _decibels(truth + error, truth))
    return 0.9 * losses[-1] + 0.1 * losses[-2]


def _decibels(picture, truth):
    """With a floor, since files are rounded."""
    return 10 * (((picture.clamp(-5, 255) - truth) ** 2).mean((1, 2, 3)) + 0.5).log10()


def train(folder, checkpoint, seconds):
    torch.manual_seed(0)
    torch.set_num_threads(1)
    network, mean = (Network().to(memory_format=torch.channels_last) for _ in range(2))
    factors = torch.tensor(FACTORS).log().requires_grad_()
    inner = [p for name, p in network.named_parameters() if p.ndim > 1 and name[:4] != "tail"]
    others = [p for p in network.parameters() if not any(p is q for q in inner)]
    adam = torch.optim.Adam([{"params": others}, {"params": [factors]}], betas=(0.9, 0.99))
    momenta, parts = [torch.zeros_like(p) for p in inner], (network, mean, adam)
    step, spent, plain = 0, 0.0, 60 * PLAIN_MINUTES
    if checkpoint.exists():
        *states, momenta, factors.data, step, spent = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    elif checkpoint.with_suffix(".npz").exists():
        weights, spent = np.load(checkpoint.with_suffix(".npz")), plain
        network.load_state_dict({name: torch.tensor(each) for name, each in weights.items()})
    blurred, losses = examples(folder, checkpoint.with_suffix(".examples")), []
    sources = pictures(folder)
    began, saved = time.process_time() - spent, spent
    while spent < seconds:
        rng, step, stage = np.random.default_rng([1, step]), step + 1, int(spent >= plain)
        (noisy, others), (start, end) = BATCHES[stage], (0, plain, seconds)[stage : stage + 2]
        each = [denoising_losses(network, [sources.pair(rng) for _ in range(noisy)])]
        if chosen := [blurred[n] for n in rng.integers(len(blurred), size=others)]:
            each.append(deblurring_losses(network, factors, chosen, rng))
        adam.zero_grad()
        network.zero_grad()
        torch.cat(each).mean().backward()
        nn.utils.clip_grad_norm_(network.parameters(), 20)
        rate = RATES[stage] * min(step / 200, 1, (end - spent) / (end - start) / DECAYING)
        adam.param_groups[0]["lr"], adam.param_groups[1]["lr"] = rate / 12, rate / 2
        adam.step()
        with torch.no_grad():
            for p, momentum in zip(inner, momenta, strict=True):
                ahead = p.grad.lerp(momentum.lerp_(p.grad, 0.05), 0.95)
                p.mul_(1 - 0.02 * rate).sub_(
                    orthogonalised(ahead.flatten(1)).view(p.shape), alpha=rate
                )
            for p, q in zip(mean.parameters(), network.parameters(), strict=True):
                p.lerp_(q, max(1 - AVERAGING, min(10 / step, 1)))
        losses.append([each[0].mean().item(), each[-1].mean().item()])
        if (spent := time.process_time() - began) > min(saved + 120, seconds):
            states = [*(p.state_dict() for p in parts), momenta, factors.data, step, spent]
            torch.save(states, part := f"{checkpoint}.part")
            os.replace(part, checkpoint)
            np.savez(checkpoint.with_suffix(".npz"), **mean.exported())
            report = np.mean(losses, 0).round(2), factors.data.double().exp().round(decimals=2)
            print(
                f"{spent / 60:.0f} CPU minutes, step {step}: {report[0]} dB",
                report[1].tolist(),
                flush=True,
            )
            saved, losses = spent, []


if __name__ == "__main__":
    train(sys.argv[1], Path(sys.argv[2]), 3600 * float((sys.argv[3:] or [2.5])[0]))
