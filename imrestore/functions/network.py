"""The shipped denoiser: a small residual U-Net, after Zhang et al.'s DRUNet (2021).

It takes opponent colours in units of the noise's level, and predicts the noise. The first filters,
6×6 at a stride of 2, sum to zero, so that the result follows any offset and scale of the values.
Each level has residual blocks of a 3×3 convolution, a ReLU and a 1×1 convolution, before and after
the next level is added in. benchmarks/train_denoiser.py has the same network in PyTorch.
"""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from imrestore.arrays import Array
from imrestore.compiled import convolution
from imrestore.compiled.convolution import LANES, ROOM, TILE, grouped, winograd
from imrestore.compiled.threads import in_bands

WIDTHS, BLOCKS, GAIN = (32, 64, 96), ((1, 1, 2), (1, 2, 0)), 0.25
"""Each level's channels; its blocks before and after the next; and what scales the input."""
OPPONENTS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
_MULTIPLE, _REACH, _TILE = 8, 48, 1280
"""The coarsest level's pixel, how far a pixel's influence goes, and the side that bounds memory.
A tile of the pipeline fits in that side whole."""
_PRODUCTS = 64
"""So many take as long as one element of other loops, by which work is shared between threads."""


@cache
def _weights() -> dict[str, Array]:
    """As the loops take them, but for the head's and the tail's, which depend on the call."""
    weights = {}
    for name, stored in np.load(Path(__file__).with_suffix(".npz")).items():
        own = stored.astype(np.float32)
        if name.startswith("up"):  # By the row and the column that each output goes to.
            rows = own.reshape(-1, 2, 2, *own.shape[1:]).transpose(1, 2, 0, 3, 4, 5)
            own = np.stack([grouped(np.concatenate(row)) for row in rows])
        elif name == "head.weight":  # Half precision has spoilt the sums.
            own = GAIN * (own - own.mean(axis=(2, 3), keepdims=True))
        elif name.endswith("weight") and name != "tail.weight":
            own = winograd(own) if own.shape[-1] == 3 else grouped(own)
        weights[name.removesuffix(".weight")] = own
    return weights


def _blank(rows: int, columns: int, channels: int) -> Array:
    return np.zeros((rows + 2 + ROOM[0], columns + 2 + ROOM[1], channels), np.float32)


def _sides(features: Array) -> tuple[int, int]:
    return features.shape[0] - 2 - ROOM[0], features.shape[1] - 2 - ROOM[1]


def _bordered(features: Array) -> Array:
    """With zeros all round."""
    rows, columns = _sides(features)
    features[0] = features[1 + rows :] = features[:, 0] = features[:, 1 + columns :] = 0
    return features


def _filtered(x: Array, weights: Array) -> Array:
    """By 3×3 filters, as `winograd` gives them."""
    (rows, columns), outputs = _sides(x), weights.shape[1] * LANES
    out = np.empty((*x.shape[:2], outputs), np.float32)
    work = rows * columns * weights.size // TILE**2 // _PRODUCTS
    in_bands(convolution.winograd_layer, -(-rows // TILE), work, x, weights, out, columns)
    return _bordered(out)


def _halved(x: Array, weights: Array) -> Array:
    """By 2×2 filters at a stride of 2."""
    rows, columns = (side // 2 for side in _sides(x))
    out = _blank(rows, columns, len(weights) * LANES)
    arguments = x, weights, 2, out, 1, 0, columns
    in_bands(convolution.layer, rows, rows * columns * weights.size // _PRODUCTS, *arguments)
    return _bordered(out)


def _blocks(x: Array, name: str, count: int) -> Array:
    rows, columns = _sides(x)
    for i in range(count):
        own = [_weights()[f"{name}.{i}.{part}"] for part in ("0", "0.bias", "2")]
        out, work = np.empty_like(x), x.size * x.shape[2] * 4 // _PRODUCTS
        in_bands(convolution.residual_block, -(-rows // TILE), work, x, *own, out, columns)
        x = _bordered(out)
    return x


def _level(x: Array, n: int) -> Array:
    x = _blocks(x, f"before.{n}", BLOCKS[0][n])
    if n + 1 < len(WIDTHS):
        coarse = _level(_halved(x, _weights()[f"down.{n}"]), n + 1)
        rows, columns = _sides(coarse)
        for phase, own in enumerate(_weights()[f"up.{n}"]):
            arguments = coarse, own, 1, x, 2, phase, columns
            in_bands(convolution.layer, rows, rows * columns * own.size // _PRODUCTS, *arguments)
    return _blocks(_bordered(x), f"after.{n}", BLOCKS[1][n])


def _noise_of_tile(picture: Array, head: Array, tail: Array) -> Array:
    rows, columns = (side // 2 for side in picture.shape[1:])
    x = _blank(rows, columns, head.shape[2])
    padded = np.ascontiguousarray(np.pad(picture, [(0, 0), (2, 2), (2, 2)], "reflect"))
    in_bands(convolution.pixel_unshuffle, rows + 2, padded.size, padded, x)
    out = _filtered(_level(_filtered(x, head), 0), tail)
    noise = np.empty(picture.shape, np.float32)
    in_bands(convolution.pixel_shuffle, rows, noise.size, out, noise)
    return noise


def predicted_noise(picture: Array, colours: Array, sigma: float) -> Array:
    """Of (planes, rows, columns), which the matrix `colours` takes to opponent colours."""
    head = np.einsum("ncyx,cp->npyx", _weights()["head"], colours / sigma)
    # A 6×6 filter at a stride of 2 is a 3×3 filter of 2×2 blocks, whose pixels are channels.
    head = head.reshape(*head.shape[:2], 3, 2, 3, 2).transpose(0, 1, 3, 5, 2, 4)
    head = winograd(head.reshape(len(head), -1, 3, 3))
    tail = sigma * colours.T @ _weights()["tail"].reshape(3, -1)
    tail, sides = winograd(tail.reshape(-1, WIDTHS[0], 3, 3)), picture.shape[1:]
    padded = np.pad(picture, [(0, 0), *((0, -n % _MULTIPLE) for n in sides)], "symmetric")
    if max(sides) <= _TILE:
        return _noise_of_tile(padded, head, tail)[:, : sides[0], : sides[1]]
    noise = np.empty_like(padded)
    for i, j in product(*(range(0, side, _TILE) for side in sides)):
        top, left = max(i - _REACH, 0), max(j - _REACH, 0)
        tile = padded[:, top : i + _TILE + _REACH, left : j + _TILE + _REACH]
        own = _noise_of_tile(tile, head, tail)[:, i - top :, j - left :]
        noise[:, i : i + _TILE, j : j + _TILE] = own[:, :_TILE, :_TILE]
    return noise[:, : sides[0], : sides[1]]


def denoise(planes: Array, sigma: float) -> Array:
    """Three planes are red, green and blue. Any other number are grey pictures."""
    colours = OPPONENTS if len(planes) == 3 else np.eye(3, 1)
    out = planes.astype(np.float32)
    for own in out.reshape(-1, colours.shape[1], *out.shape[1:]):
        own -= predicted_noise(own, colours, sigma)
    return out
