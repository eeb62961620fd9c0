"""The speed benchmark's problems in plain numpy, for the peers and for judging every result."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
import skimage.data
from scipy import ndimage

import imrestore
from imrestore.intake.mri.sampling import measured_samples
from imrestore.layout import Layout
from imrestore.options.specs import parse

_BELL = np.exp(-(np.arange(-6, 7) ** 2) / 8)
BLURS = {
    "box": (np.full((9, 9), 1 / 81), 0.56, 0.025),
    "Gaussian": (np.outer(_BELL, _BELL) / _BELL.sum() ** 2, 1.0, 0.06),
}
"""The kernel, the noise and the weight."""
HAAR_GAINS = (1, 0.25)


def shifted(x, axis, step):
    return np.roll(x, -step, axis)


@dataclass(frozen=True)
class Case:
    task: str
    model: str
    size: int
    boundary: str = "periodic"
    tv: str = "isotropic"
    blur: str = "box"

    def __str__(self):
        model = self.model if self.tv == "isotropic" else "anisotropic tv"
        task = self.task if self.blur == "box" else f"{self.blur} deblur"
        return f"{task}, {model}, {self.size}², {self.boundary}"

    @property
    def kernel(self):
        return BLURS[self.blur][0]

    @property
    def weights(self):
        weight = {"deblur": BLURS[self.blur][2], "inpaint": 0.5, "mri": 0.5}[self.task]
        parts = ("tv", "wavelet") if self.model == "both" else (self.model,)
        return {f"{part}_weight": weight / len(parts) for part in parts}

    @cached_property
    def data(self):
        """The observation, and what is measured. Above 512², copies of the 512² case."""
        if self.size > 512:
            copies = (self.size // 512,) * 2
            return [np.tile(a, copies) for a in Case(self.task, self.model, 512).data]
        rng, truth = np.random.default_rng(0), skimage.data.camera().astype(float)
        truth = truth[64:320, 128:384] if self.size == 256 else truth[: self.size, : self.size]
        noise, seen = rng.normal(size=(2, *truth.shape)), np.ones(truth.shape, bool)
        if self.task == "mri":
            seen = measured_samples(
                parse("sampling", "random:kept=0.3"), Layout("yx"), (1, 1, *truth.shape), rng, []
            )[0, 0]
            spectrum = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(truth), norm="ortho"))
            return (seen * (spectrum + 2 * noise[0] + 2j * noise[1])).astype("c8"), seen
        if self.task == "inpaint":
            seen = rng.random(truth.shape) > 0.4
            return (seen * (truth + 2 * noise[0])).astype("f4"), seen
        mode = "wrap" if self.boundary == "periodic" else "reflect"
        blurred = ndimage.convolve(truth, self.kernel, mode=mode)
        return (blurred + BLURS[self.blur][1] * noise[0]).astype("f4"), seen

    @property
    def options(self):
        seen = self.data[1]
        own = {"deblur": {"kernel": self.kernel}, "inpaint": {"mask": ~seen}, "mri": {}}[self.task]
        return own | self.weights | {"boundary": self.boundary, "tv": self.tv}

    def restore(self, **limits):
        return getattr(imrestore, self.task)(self.data[0], **self.options, **limits)


class Statement:
    """A case on its canvas, which exceeds the frame by `padding`."""

    def __init__(self, case, padding):
        self.case, (b, seen) = case, case.data
        self.b, self.seen = np.pad(b, padding, "edge"), np.pad(seen, padding)
        self.shape, self.start, self.symbol = self.b.shape, self.b, None
        if case.task == "mri":  # The same misfit, as a filter on the zero-filled image.
            self.symbol = np.fft.ifftshift(seen).astype("f4")
            self.b = self.start = scipy.fft.fftshift(
                scipy.fft.ifft2(scipy.fft.ifftshift(b), norm="ortho")
            )
            self.seen = np.ones_like(seen)
        elif case.task == "deblur":
            kernel = np.pad(case.kernel, [(0, n - len(case.kernel)) for n in self.shape])
            self.symbol = scipy.fft.rfft2(np.roll(kernel, -(len(case.kernel) // 2), (0, 1))).real

    def filter(self, x, symbol):
        symbol = symbol.astype(x.real.dtype, copy=False)
        if self.case.task == "mri":
            return scipy.fft.ifft2(symbol * scipy.fft.fft2(x, workers=-1), workers=-1)
        return scipy.fft.irfft2(symbol * scipy.fft.rfft2(x, workers=-1), self.shape, workers=-1)

    def degrade(self, x):
        return x if self.symbol is None else self.filter(x, self.symbol)

    def _cut(self, bands, down, across):
        """Leave out what would join opposite edges."""
        if self.case.boundary == "unknown":
            bands[..., self.shape[0] - down :, :] = bands[..., self.shape[1] - across :] = 0
        return bands

    def gradient(self, x):
        return np.stack([self._cut(shifted(x, a, 1) - x, 1 - a, a) for a in (0, 1)])

    def gradient_adjoint(self, y):
        return shifted(y[0], 0, -1) - y[0] + shifted(y[1], 1, -1) - y[1]

    def haar(self, x):
        bands = []
        for level, gain in enumerate(HAAR_GAINS):
            gap, below = 2**level, shifted(x, 0, 2**level)
            low, high = (x + below) / 4, (x - below) * (gain / 4)
            beside, other = shifted(low, 1, gap), shifted(high, 1, gap)
            details = (low - beside) * gain, high + other, high - other
            bands += [self._cut(band, 2 * gap - 1, 2 * gap - 1) for band in details]
            x = low + beside
        return np.stack(bands)

    def haar_adjoint(self, y):
        x = 0
        for level, gain in reversed(list(enumerate(HAAR_GAINS))):
            gap, (a, b, c) = 2**level, gain * y[3 * level : 3 * level + 3]
            low, high = x + a + shifted(x - a, 1, -gap), b + c + shifted(b - c, 1, -gap)
            x = (low + high + shifted(low - high, 0, -gap)) / 4
        return x

    def objective(self, x):
        x, weights = x.reshape(self.shape).astype(np.result_type(x, float)), self.case.weights
        total = np.sum(abs(self.degrade(x) - self.b) ** 2, where=self.seen) / 2
        if "tv_weight" in weights:
            d = abs(self.gradient(x))
            total += (
                weights["tv_weight"] * (np.hypot(*d) if self.case.tv == "isotropic" else d).sum()
            )
        if "wavelet_weight" in weights:
            total += weights["wavelet_weight"] * abs(self.haar(x)).sum()
        return total
