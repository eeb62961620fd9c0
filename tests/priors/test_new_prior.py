"""A prior is one file and one registry entry."""

import json

import cvxpy as cp
import pytest
from huber_prior import Huber
from reference import Reference, difference, matrix, small_case

import imrestore
from imrestore.priors.registry import MODELS


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(MODELS, "huber", (Huber,))


@pytest.mark.parametrize(
    ("task", "options"),
    [
        ("deblur", {"kernel": "disk:2", "noise": 1}),
        ("inpaint", {"mask": "random:missing=0.5"}),
        ("mri", {"sampling": "radial:20", "noise": 1}),
    ],
)
def test_every_task_takes_it(face, task, options):
    summary = getattr(imrestore, task)(face, model="huber", simulate=True, **options).summary
    assert summary["huber_weight"] > 0
    assert summary["isnr"] > 1.5


def test_its_weight_implies_it_and_its_option_reaches_it():
    b, options = small_case("deblur")
    reference = Reference("deblur", b, options)
    steps = [matrix(lambda e, a=a: difference(e, a, True), b.shape) @ reference.x for a in (0, 1)]
    reference.penalty = 2 * cp.sum(cp.huber(cp.norm(cp.hstack(steps), axis=1), 25.6)) / (2 * 25.6)
    options |= {"huber_weight": 2, "knee": 0.1, "boundary": "periodic", "tol": 1e-7}
    summary = imrestore.deblur(b, precision="double", **options).summary
    assert summary["model"] == "huber"
    assert summary["objective"] == pytest.approx(reference.optimum(), rel=1e-4)


def test_the_command_line_knows_it(cli):
    assert "--huber-weight" in cli.run("mri --help").stdout
    listed = [json.loads(line) for line in cli.run("list algorithms --json").stdout.splitlines()]
    assert "huber" in listed[0]["models"]
    assert cli("deblur face.png --kernel disk:1 --knee 0.02")["model"] == "huber"
