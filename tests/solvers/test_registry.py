"""What mypy cannot check, since algorithms and exports are imported late, by name."""

import subprocess
import sys

import numpy as np
import pytest

from imrestore import solvers
from imrestore.solvers import Norm, Problem, SquaredDistance, Term
from imrestore.solvers.registry import ALGORITHMS

VALUES = {"splitting": "fast", "inner": 2, "cycle": 2, "memory": 2, "eta": 2, "backtracking": True}


@pytest.mark.filterwarnings("ignore:.*converge")
@pytest.mark.parametrize("name", ALGORITHMS)
def test_each_algorithm_takes_every_parameter_that_is_listed(name):
    algorithm = ALGORITHMS[name]
    problem = Problem([Term(SquaredDistance(np.ones(4)), data=True), Term(Norm(0.1))], np.zeros(4))
    parameters = algorithm.checked({key: VALUES.get(key, 0.5) for key in algorithm.parameters})
    assert next(algorithm.load()(problem, **parameters)).x.shape == (4,)


def test_the_exports_are_listed_and_found():
    assert set(solvers.__all__) <= set(dir(solvers))
    assert [getattr(solvers, name).__name__ for name in solvers.__all__] == solvers.__all__
    with pytest.raises(AttributeError, match="Steps"):
        _ = solvers.Steps


def test_the_registry_imports_no_numerical_code():
    code = "import sys, imrestore.solvers.registry; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
