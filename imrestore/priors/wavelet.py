"""The ℓ1 norm of wavelet coefficients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from imrestore.errors import warn
from imrestore.limits import MAX_LEVELS
from imrestore.options.declare import option
from imrestore.priors.base import Difficulty, Prior
from imrestore.values import Choice, Number, text

if TYPE_CHECKING:
    from imrestore.arrays import Array
    from imrestore.functions.base import Term
    from imrestore.functions.problem import Problem
    from imrestore.measurements.base import Canvas
    from imrestore.operators.base import Operator
    from imrestore.priors.units import Units

# These were chosen by sweeps on the pictures that scikit-image ships. With `--band-weights
# scaled`, each level's weight as a share of the next finer one's:
_LEVEL_FACTOR = {"undecimated": 0.25, "orthogonal": 0.75}
_DEFAULT_LEVELS = {"undecimated": 2, "orthogonal": 4}
# An orthogonal transform has fewer and larger coefficients.
_ORTHOGONAL = 2.6
_FUSED_ARRAYS, _PLAIN_ARRAYS = 1.3, 6.5
"""The arrays that each band needs with the fused Haar loops, and without; as measured."""


@dataclass(frozen=True)
class Wavelet(Prior):
    name, weight_help, structure = "wavelet", "the wavelet ℓ1 norm", "l1"

    wavelet: str = option("haar", text, "Any orthogonal PyWavelets name.", "NAME")
    levels: str | int = option(
        "auto", Choice("auto", otherwise=Number(1, MAX_LEVELS, whole=True)),
        "The number of wavelet levels; auto is 2 if undecimated and 4 if orthogonal.",
        "N",
    )  # fmt: skip
    frame: str = option(
        "undecimated", Choice("undecimated", "orthogonal"), "The wavelet transform."
    )
    form: str = option(
        "analysis", Choice("analysis", "synthesis"),
        "Solve for the picture, or for its wavelet coefficients.",
    )  # fmt: skip
    band_weights: str = option(
        "scaled", Choice("scaled", "flat"),
        "How the wavelet bands are weighted. scaled: less on coarser levels, and none on the "
        "approximation. flat: all alike.",
    )  # fmt: skip

    @property
    def _depth(self) -> int:
        return _DEFAULT_LEVELS[self.frame] if isinstance(self.levels, str) else self.levels

    @property
    def _gains(self) -> list[float]:
        if self.band_weights == "flat":
            return [1.0] * (self._depth + 1)
        return [_LEVEL_FACTOR[self.frame] ** level for level in range(self._depth)] + [0.0]

    @property
    def reach(self) -> int:
        from imrestore.operators.wavelets import wavelet_filters

        return int((len(wavelet_filters(self.wavelet)[0]) - 1) * (2**self._depth - 1))

    @property
    def block(self) -> int:
        return int(2**self._depth) if self.frame == "orthogonal" else 1

    @property
    def arrays(self) -> float:
        bands = 3 * self._depth + 1 if self.frame == "undecimated" else 4
        fused = (self.wavelet, self.form) == ("haar", "analysis")
        return bands * (_FUSED_ARRAYS if fused else _PLAIN_ARRAYS)

    def options(self) -> dict[str, Any]:
        return super().options() | {"levels": self._depth}

    def checked_structure(self) -> str:
        from imrestore.operators.wavelets import check_orthogonal

        check_orthogonal(self.wavelet, "--wavelet")
        if (self.form, self.frame, self.band_weights) == ("synthesis", "undecimated", "scaled"):
            warn(
                "in the synthesis form the undecimated frame's free approximation band can absorb "
                "noise: add --band-weights flat"
            )
        return "l1" if self.form == "synthesis" or self.frame == "orthogonal" else "convex"

    def best_weight(self, difficulty: Difficulty) -> float:
        return difficulty.weight * (_ORTHOGONAL if self.frame == "orthogonal" else 1)

    def _tight(self, canvas: Canvas, weight: float) -> Term:
        """The weighted ℓ1 norm of Wx, for a W with WᵀW = I."""
        import numpy as np

        from imrestore.functions.base import Term
        from imrestore.functions.norms import Norm
        from imrestore.operators.wavelets import OrthogonalWavelet, undecimated_frame

        frame: Operator
        if self.frame == "orthogonal":
            frame = OrthogonalWavelet(self.wavelet, self._depth, canvas.fourier.shape)
            each = frame.spread(self._gains)
        else:
            frame = undecimated_frame(self.wavelet, [1.0] * len(self._gains), canvas.fourier)
            each = np.repeat(self._gains, 3)[:-2, None, None, None]
        weights = (weight * each).astype(canvas.fourier.real_dtype)
        return Term(Norm(weight if self.band_weights == "flat" else weights), frame)

    def terms(self, canvas: Canvas, weight: float) -> list[Term]:
        from imrestore.functions.fused import frame_sparsity
        from imrestore.operators.wavelets import undecimated_frame

        if self.frame == "orthogonal":
            return [self._tight(canvas, weight)]
        # Band weights inside the operator give each level a penalty that suits it.
        frame = undecimated_frame(self.wavelet, self._gains, canvas.fourier)
        return [frame_sparsity(weight, frame, canvas.wrap)]

    def added_to(
        self, problem: Problem, canvas: Canvas, units: Units, iterations: int, guide: Array | None
    ) -> Problem:
        if self.form == "analysis":
            return super().added_to(problem, canvas, units, iterations, guide)
        from imrestore.functions.base import Term
        from imrestore.operators.base import Synthesis

        tight = self._tight(canvas, units.weight(self.weight or 0.0))
        frame, view = tight.operator, problem.output
        terms = [Term(t.function, Synthesis(t.operator, frame), data=t.data) for t in problem.terms]
        return replace(
            problem,
            terms=terms + [Term(tight.function)] * bool(self.weight),
            start=frame(problem.start),
            guess=frame(problem.rough),
            output=lambda coefficients: view(frame.adjoint(coefficients)),
        )
