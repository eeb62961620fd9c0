"""The peers, each as `solve(statement, setting, report)`, which calls `report(x)` every iteration.

A setting of None is the library's default. Tuned runs use float32 and threaded FFTs, and are
handed the data term's prox in closed form where there is one.
"""

import tempfile

import numpy as np
import pylops
import pyproximal
import sigpy.mri
from bart import bart, read_cfl, write_cfl
from sporco.admm.tvl2 import TVL2Deconv, TVL2Denoise

MOST_ITERATIONS = 3000


def sporco(problem, rho, report):
    """`rho` is the penalty over the weight."""
    weight = problem.case.weights["tv_weight"]
    options = {"MaxMainIter": MOST_ITERATIONS, "RelStopTol": 0}
    if rho:
        options |= {"rho": rho * weight, "AutoRho": {"Enabled": False}, "FastSolve": True}
    if problem.case.task == "inpaint":
        options |= {"DFidWeight": problem.seen.astype("f4"), "Callback": lambda s: report(s.X)}
        return TVL2Denoise(problem.b, weight, TVL2Denoise.Options(options)).solve()
    # It takes backward differences and an uncentred kernel.
    options["Callback"] = lambda solver: report(solver.X[::-1, ::-1])
    kernel = problem.case.kernel.astype("f4")
    b = np.roll(problem.b[::-1, ::-1], len(kernel) // 2, (0, 1))
    return TVL2Deconv(kernel, b, weight, TVL2Deconv.Options(options)).solve()


class DataProx(pyproximal.ProxOperator):
    """The data term, where it is diagonal in space or in frequency; otherwise 0."""

    def __init__(self, problem):
        super().__init__()
        self.problem, self.pull = problem, problem.degrade(problem.b * problem.seen)
        self.exact = problem.symbol is None or problem.seen.all()
        self.gram = (
            problem.seen.astype("f4")
            if problem.symbol is None
            else problem.symbol.astype("f4") ** 2
        )

    def __call__(self, x):
        return 0.0

    def prox(self, x, tau):
        if not self.exact:
            return x
        v, scale = x.reshape(self.problem.shape) + tau * self.pull, 1 / (1 + tau * self.gram)
        return (v * scale if self.problem.symbol is None else self.problem.filter(v, scale)).ravel()


class Lengths(pyproximal.L21):
    """Its dual prox directly, and for complex values too."""

    def proxdual(self, x, tau):
        x = x.reshape(self.ndim, -1)
        lengths = np.sqrt((abs(x) ** 2).sum(axis=0))
        return (x * (self.sigma / np.maximum(lengths, self.sigma))).ravel()


def pyproximal_pd(problem, ratio, report):
    """`PrimalDual`. `ratio` is the dual step over the weight."""
    case, n, data = problem.case, problem.b.size, DataProx(problem)
    blocks = []  # Bands, function, map, adjoint and squared norm.
    if weight := case.weights.get("tv_weight"):
        norm = Lengths(2 if case.tv == "isotropic" else 1, weight)
        blocks.append((2, norm, problem.gradient, problem.gradient_adjoint, 8))
    if weight := case.weights.get("wavelet_weight"):
        blocks.append((6, Lengths(1, weight), problem.haar, problem.haar_adjoint, 1))
    mu = ratio * sum(case.weights.values()) if ratio else (1 + sum(b[4] for b in blocks)) ** -0.5
    if not data.exact:
        # Scaling the data's block gives it a dual step of its own.
        scale = (0.2 * (8 * mu) ** 0.5 / mu) ** 0.5 if ratio else 1.0
        seen = problem.seen * np.float32(scale)
        fit = pyproximal.L2(b=(problem.b * seen).ravel(), sigma=scale**-2)
        maps = lambda x: problem.degrade(x) * seen, lambda y: problem.degrade(y[0] * seen)
        blocks.append((1, fit, *maps, scale**2))
    operators = [
        pylops.FunctionOperator(
            lambda x, f=forward: f(x.reshape(problem.shape)).ravel(),
            lambda y, f=adjoint: f(y.reshape(-1, *problem.shape)).ravel(),
            bands * n,
            n,
            dtype=problem.b.dtype,
        )
        for bands, _, forward, adjoint, _ in blocks
    ]
    functions, total = [block[1] for block in blocks], sum(block[4] for block in blocks)
    g, operator = functions[0], operators[0]
    if blocks[1:]:
        g = pyproximal.VStack(functions, nn=[block[0] * n for block in blocks])
        operator = pylops.VStack(operators)
    x = problem.start.ravel().copy()
    pyproximal.optimization.primaldual.PrimalDual(
        data,
        g,
        operator,
        x,
        np.float32(0.99 / (mu * total)),
        np.float32(mu),
        niter=MOST_ITERATIONS,
        callback=report,
    )


def sigpy_pd(problem, ratio, report):
    """Its MRI app, whose TV is anisotropic. `ratio` is the dual step."""
    kspace, seen = problem.case.data
    steps = {"sigma": ratio, "tau": 0.99 / (9 * ratio)} if ratio else {}
    weight, maps = problem.case.weights["tv_weight"], np.ones_like(kspace)[None]
    options = {"x": problem.start.copy(), "max_iter": MOST_ITERATIONS, "show_pbar": False} | steps
    app = sigpy.mri.app.TotalVariationRecon(
        kspace[None], maps, weight, seen.astype("f4"), **options
    )
    while not app.alg.done():
        app.alg.update()
        report(app.x)


def bart_pics(problem, rho, report):
    """`pics -R T`. It has no callback, so each longer run is timed afresh; `rho` is its penalty."""
    options = f"-R T:3:0:{problem.case.weights['tv_weight']}" + (f" -u {rho} -C 2" if rho else "")
    with tempfile.TemporaryDirectory() as folder:
        # It takes backward differences, so the image is mirrored about its origin.
        write_cfl(f"{folder}/k", mirrored(problem.case.data[0]))
        write_cfl(f"{folder}/maps", np.ones(problem.shape))
        for count in np.geomspace(10, MOST_ITERATIONS, 26).astype(int):
            report.restart()
            bart(
                f"pics -w 1 -i {count} {options} k maps x",
                folder,
            )
            report(mirrored(read_cfl(f"{folder}/x").squeeze()))


def mirrored(array):
    return np.roll(array[::-1, ::-1], (1, 1), (0, 1))


def peers_for(case):
    """Each peer that can pose the case, with the settings to try."""
    found = {"PyProximal": (pyproximal_pd, [0.1, 0.05, 0.2, 0.4])}
    if case.model == "tv" and case.tv == "isotropic":
        if (case.task, case.boundary) in (("deblur", "periodic"), ("inpaint", "unknown")):
            found = {"SPORCO": (sporco, [0.12, 0.09, 0.16])} | found
        if case.task == "mri":
            found["BART"] = bart_pics, [0.05, 0.1, 0.2]
    if case.task == "mri" and case.tv == "anisotropic":
        found["SigPy"] = sigpy_pd, [0.05, 0.1, 0.2]
    return found
