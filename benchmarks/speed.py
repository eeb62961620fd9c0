"""Time to within 0.1% of the optimal objective, against the peers, for docs/performance.md.

Words on the command line pick the cases whose names hold them, and then no table is written.
"""

import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
from common import measured, update_table
from peers import peers_for
from problems import Case, Statement

from imrestore.priors.units import Units
from imrestore.solvers import minimise

CASES = [
    *(Case("deblur", "tv", size) for size in (512, 256, 509, 4096)),
    Case("deblur", "tv", 512, blur="Gaussian"),
    Case("deblur", "wavelet", 256),
    Case("deblur", "both", 512),
    Case("deblur", "tv", 256, "unknown"),
    Case("deblur", "both", 256, "unknown"),
    Case("inpaint", "tv", 512, "unknown"),
    Case("inpaint", "wavelet", 256),
    Case("inpaint", "both", 256, "unknown"),
    *(Case("mri", model, 256) for model in ("tv", "wavelet", "both")),
    Case("mri", "tv", 256, tv="anisotropic"),
]
PATIENCE = 20
"""A peer is stopped after this many times our time."""


class Finished(Exception):
    pass


class Stopwatch:
    """A peer's callback. It judges iterates off the clock, from `first` on and then sparsely."""

    def __init__(self, problem, target, limit, first=1):
        self.problem, self.target, self.limit, self.due = problem, target, limit, first
        self.count, self.seconds, self.since = 0, 0.0, time.perf_counter()

    def restart(self):
        self.seconds, self.due, self.since = 0.0, 0, time.perf_counter()

    def __call__(self, x):
        self.seconds += time.perf_counter() - self.since
        self.count += 1
        if self.seconds > self.limit:
            self.seconds = np.inf
            raise Finished
        if self.count >= self.due:
            self.due = self.count + 1 + self.count // 30
            if self.problem.objective(x) <= self.target:
                raise Finished
        self.since = time.perf_counter()


def peer_time(solve, problem, setting, target, limit, first=1):
    watch = Stopwatch(problem, target, limit, first)
    try:
        solve(problem, setting, watch)
    except Finished:
        return watch.seconds, watch.count
    return np.inf, watch.count


def state(case):
    """The statement, the target, and the iterations that we need by its arithmetic."""
    padding = [(0, 0)] * 2
    if (
        case.boundary == "unknown"
    ):  # The result is only the field of view, so take x from the solver.
        data, recipe = measured(case.task, case.data[0], case.options)
        model, units = recipe.groups[0].model, Units(256, 256**2)
        canvas = partial(data.middle.canvas, model.footprint, 256, np.dtype("f4"))
        padding = canvas().padding

    def result(count):
        if case.boundary == "periodic":
            return case.restore(iterations=count, tol=0).image
        return (
            256 * minimise(model.problem(data.middle, canvas(), units), iterations=count, tol=0).x
        )

    problem = Statement(case, padding)
    if case.size > 512:
        _, target, count = state(replace(case, size=512))
        target, count = target * (case.size // 512) ** 2, count - 1
    else:
        target = 1.001 * problem.objective(result(600))
        count = int(np.argmax(case.restore(iterations=300, tol=0).history.objective <= target))
    while problem.objective(result(count)) > target:
        count += 1
    return problem, target, count


def our_time(case, count):
    began = time.perf_counter()
    case.restore(iterations=count, tol=0)
    return time.perf_counter() - began


def row(case, tuned):
    """`tuned` remembers each peer's best setting and count, for the cases too large to sweep."""
    problem, target, count = state(case)
    large, ours = case.size > 512, [our_time(case, count)]
    cells, fastest = [], np.inf
    for name, (solve, settings) in peers_for(case).items():
        limit, default = PATIENCE * min(ours), "not run"
        if large:
            setting, needed = tuned[name]
            best = peer_time(solve, problem, setting, target, limit, needed)[0]
        else:
            best = limit
            for each in settings:
                seconds, needed = peer_time(solve, problem, each, target, 1.2 * best)
                if seconds < best:
                    best, setting, first = seconds, each, needed
            if best < limit:
                if case == CASES[0]:
                    tuned[name] = setting, first
                # Taking turns evens out a machine whose speed drifts.
                for _ in range(2):
                    ours += [our_time(case, count) for _ in range(2)]
                    best = min(best, peer_time(solve, problem, setting, target, limit, first)[0])
            else:
                best = np.inf
            default = peer_time(solve, problem, None, target, limit)[0]
        cells.append((name, best, default))
        fastest = min(fastest, best)

    def ratio(seconds):
        if isinstance(seconds, str):
            return seconds
        return f"{seconds / min(ours):.1f}" if seconds <= PATIENCE * min(ours) else f">{PATIENCE}"

    each = "; ".join(f"{name} {ratio(best)} ({ratio(default)})" for name, best, default in cells)
    print(case, count, f"{min(ours):.3f} s", each, file=sys.stderr)
    return str(case), count, f"**{ratio(fastest)}**", each


if __name__ == "__main__":
    memory = {}
    chosen = [case for case in CASES if any(word in str(case) for word in sys.argv[1:] or [""])]
    rows = [row(case, memory) for case in chosen]
    if not sys.argv[1:]:
        columns = (
            "Problem",
            "Our iterations",
            "Against the fastest",
            "Each peer, tuned (at defaults)",
        )
        update_table("performance.md", "peers", columns, rows)
