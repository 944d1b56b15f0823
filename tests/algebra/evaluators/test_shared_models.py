"""The built-in evaluator, against ASL's own reading of other people's files."""

import os

import numpy as np
import pytest
from scipy.sparse import coo_array, tril

from sbfgs_cli.algebra.evaluators.asl.library import find_library
from sbfgs_cli.algebra.evaluators.builtin.evaluator import NumpyEvaluator
from sbfgs_cli.ampl.nl.reader import parse_nl
from sbfgs_cli.core.errors import EvaluationError, Refusal

# The larger files take most of the time: SBFGS_ALL_MODELS=1 includes them.
MAX_BYTES = np.inf if os.environ.get("SBFGS_ALL_MODELS") else 6_000
WRONG_IN_ASL = (
    "jump_hs071_free_constraint.nl",  # its k segment is faulty, and only ASL relies on k
    "sensors.nl.gz",  # ASL's Hessian of such terms contradicts differences of the gradient
)


def by_asl(path, x, weights):
    """Values, the weighted gradient and the Hessian's lower triangle. ASL negates a maximum."""
    from pyomo.contrib.pynumero.asl import AmplInterface

    AmplInterface.libname = str(find_library())
    asl = AmplInterface(str(path))

    def matrix(shape, count, fill_structure, fill_values):
        places, entries = np.zeros((2, count), np.intc), np.zeros(count)
        fill_structure(*places)
        fill_values(entries)
        return coo_array((entries, places - 1), shape=shape)

    n, m = len(x), len(weights) - 1
    gradient, constraints = np.zeros(n), np.zeros(m)
    objective = asl.eval_f(x)
    asl.eval_deriv_f(x, gradient)
    asl.eval_g(x, constraints)
    jacobian = matrix(
        (m, n), asl.get_nnz_jac_g(), asl.struct_jac_g, lambda into: asl.eval_jac_g(x, into)
    )
    hessian = matrix(
        (n, n),
        asl.get_nnz_hessian_lag(),
        asl.struct_hes_lag,
        lambda into: asl.eval_hes_lag(x, weights[1:], into, 1.0),
    )
    return np.append(objective, constraints), gradient + jacobian.T @ weights[1:], hessian.tocsr()


def by_numpy(model, x, weights):
    signs = np.append(-1 if model.maximise[0] else 1, np.ones(model.n_constraints))
    at = NumpyEvaluator(model.expressions).at(x)
    hessian = tril(at.hessian(signs * weights).to_sparse().to_scipy(), format="csr")
    return signs * at.values, at.gradient(signs * weights), hessian


def comparable_models(folder):
    for path in sorted(folder.glob("*.nl*")):
        if path.stat().st_size > MAX_BYTES or path.name in WRONG_IN_ASL:
            continue
        try:
            model = parse_nl(path.read_bytes(), path.name)
        except Refusal:
            continue
        # PyNumero ends the process on the others.
        if model.n_objectives == 1 and not model.functions:
            yield path, model


@pytest.mark.usefixtures("asl")
@pytest.mark.parametrize(
    "folder", ["foreign", "cute/paper", "cute/unconstrained", "cute/bounded", "cute/constrained"]
)
def test_agreement_to_rounding(shared, folder):
    rng, compared = np.random.default_rng(0), 0
    for path, model in comparable_models(shared / folder):
        # A bound may be a singularity, where rounding alone would part the two.
        margin = rng.uniform(0.005, 0.01, len(model.start)) * np.minimum(
            1, model.upper - model.lower
        )
        x = np.clip(model.start + margin, model.lower + margin, model.upper - margin)
        weights = np.append(1, rng.normal(size=model.n_constraints))
        try:
            ours = by_numpy(model, x, weights)
        except EvaluationError:
            continue
        for mine, theirs in zip(ours, by_asl(path, x, weights), strict=True):
            assert abs(mine - theirs).max() <= 1e-8 * max(1, abs(theirs).max()), path.name
        compared += 1
    print(f"compared {compared} models")
    assert compared >= 10
