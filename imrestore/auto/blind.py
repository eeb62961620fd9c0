"""Find the kernel, or refine the stated one, where the options ask for that."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from imrestore.arrays import Array
from imrestore.auto.request import Request
from imrestore.errors import InputError, warn
from imrestore.estimate.blind.choice import Trial, Verdict, search
from imrestore.estimate.blind.families import Candidate
from imrestore.estimate.blind.parts import as_grey
from imrestore.estimate.blind.proposers import Bounds
from imrestore.estimate.blind.refine import refine_guess
from imrestore.estimate.blind.shake import LARGEST
from imrestore.estimate.blind.shapes import delta
from imrestore.estimate.blind.symptoms import edge_sharpness, softest_part
from imrestore.estimate.blind.view import View
from imrestore.estimate.crops import informative_crops
from imrestore.estimate.noise import estimate_white_noise
from imrestore.intake.picture.kernel_arrays import as_stated, support
from imrestore.measurements.base import Light
from imrestore.measurements.picture.pixels import Pixels
from imrestore.recipe import Reading, Search

_SMALLEST_SIDE = 48
"""The least that gives the search two scales."""
_WITNESSES = 3
"""So many other crops of the picture may contradict a kernel that was found in the best one."""
_SOFT_EDGES = 0.38
"""Under this `edge_sharpness` a picture looks blurred, whether or not a kernel is found."""
_SOFT_PART = 0.3
"""The same for a ninth of it, which has fewer edges to choose from."""
_GRAINY = 0.08
"""Noise of this share of a picture's contrast is plain to see."""


class Found(NamedTuple):
    kernel: str | Array | None
    """A spec or numbers, as `--kernel` takes them. None keeps the stated kernel."""
    name: str | None = None
    """For the summary."""
    light: Light | None = None
    """The light in which the kernel won, if there was a choice."""
    search: Search = Search()

    @property
    def is_identity(self) -> bool:
        return self.name == "identity"


def find_kernel(
    page: Pixels, lights: Sequence[Light], request: Request, progress: Callable[[str], None]
) -> Found:
    """The `page` is in stored values. For a stated kernel there is only one of the `lights`."""
    if page.is_volume:
        raise InputError("--refine-kernel takes a 2-D kernel, not a volume's: drop the option")
    if min(page.shape[1:]) < _SMALLEST_SIDE:
        raise InputError(
            f"a picture under {_SMALLEST_SIDE} pixels a side cannot show its blur: give --kernel"
        )
    parts = informative_crops(page, 1 + _WITNESSES)
    if page.kernel is not None:
        return _refined(View(parts[0], lights[0]), page.kernel, request, progress)

    wanted = request.settings.degradation.wanted_kernel or {}
    bounds = Bounds(wanted.get("size") or LARGEST, progress)
    told = bool(wanted or page.region)
    if (key := tuple(lights)) not in request.searches:
        request.searches[key] = search(parts, lights, wanted.get("family"), bounds, told)
    verdict: Verdict = request.searches[key]
    readings = [_reading(trial, wanted.get("size")) for trial in verdict.trials]
    readings.append(Reading("no blur", delta(), lights[0], 0.0, "--kernel none"))
    considered = Search(tuple(sorted(readings, key=lambda each: -each.score)), verdict.doubtful)
    if not (best := verdict.winner):
        why = _say_why_none(page, parts, verdict, request)
        return Found("none", "identity", search=considered._replace(refusal=why))
    if verdict.doubtful:
        warn(
            "the blur that was found is doubtful, so check the result: --candidates FILE.png "
            "shows the others that were tried"
        )
    return _named(best.candidate, "estimated")._replace(light=best.light, search=considered)


def _reading(trial: Trial, size: int | None) -> Reading:
    kernel, spec = trial.candidate.kernel, trial.candidate.spec
    if spec:
        name, options = spec, f"--kernel {spec} --kernel-width 1"
    else:
        name = _named(trial.candidate, trial.family).name or ""
        options = f"--kernel auto:{trial.family}" + (f",size={size}" if size else "")
    return Reading(name, kernel, trial.light, trial.score, f"{options} --light {trial.light}")


def _say_why_none(page: Pixels, parts: list[Pixels], verdict: Verdict, request: Request) -> str:
    """Note why no kernel is used, with what to do next. Returns the reason alone."""
    family = (request.settings.degradation.wanted_kernel or {}).get("family")
    own_kernel = "give the blur itself, as in --kernel disk:4 or motion:15,angle=30"
    greys = [as_grey(part) for part in parts]
    if family:
        why = f"no blur of the kind {family} was found"
        advice = f"drop --kernel to try every kind, or {own_kernel}"
    elif page.region:
        why, advice = "no blur was found in the region", f"redraw --region, or {own_kernel}"
    elif max(edge_sharpness(grey) for grey in greys) < _SOFT_EDGES:
        why = "the picture is blurred, but no kernel was found"
        advice = f"try --kernel auto:shake or auto:disk, or --region for a part, or {own_kernel}"
    elif min(softest_part(grey) for grey in greys) < _SOFT_PART:
        why = "only a part of the picture seems blurred"
        advice = "mark that part with --region X,Y,WIDTH,HEIGHT or a mask; if all is, give --kernel"
    else:
        why = "the picture is sharp"
        advice = "if only a part is blurred, mark it with --region; if all is, give --kernel"
    if not request.is_plain and estimate_white_noise([parts[0]]) > _GRAINY * page.contrast > 0:
        advice = f"`imrestore denoise` takes out its noise; {advice}"
    request.note(
        f"{why}, so it is {'only denoised' if request.is_plain else 'left unchanged'}: {advice}"
    )
    if verdict.doubtful:
        warn("a blur was nearly accepted: --candidates FILE.png shows what it would give")
    return why


def _refined(view: View, kernel: Array, request: Request, progress: Callable[[str], None]) -> Found:
    if kernel.shape[:-2] != (1,) or max(kernel.shape) > min(view.page.shape[1:]) / 3:
        raise InputError(
            "--refine-kernel takes one 2-D kernel, of at most a third of the picture's side: "
            "give such a one, or drop the option"
        )
    progress("refining the kernel")
    if better := refine_guess(view, kernel[0]):
        return _named(better, "refined")
    request.note("no better kernel was found than the given one")
    return Found(None)


def _named(found: Candidate, how: str) -> Found:
    if found.spec:
        return Found(found.spec, found.spec)
    rows, columns = support(found.kernel)
    # A border of zeros shows that it is not cut off.
    return Found(as_stated(found.kernel, border=1), f"{how}, {columns}×{rows} pixels")
