"""AMPL's own .nl writer and .sol reader."""

from pathlib import Path

import nlwpy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array


@pytest.mark.parametrize(
    ("dialect", "Q"),
    [("b", [[4, 1], [1, 3]]), ("g", [[4, 1], [1, 3]]), ("b", [[4, 0], [0, 3]])],
    ids=["binary", "text", "a sum of two, which ASL rejects"],
)
def test_a_quadratic_with_a_marked_variable(evaluator, dialect, Q):
    c, hessian = np.array([1.0, -2.0]), csr_array(np.array(Q, float))
    model = nlwpy.NLModel("quadratic")
    model.SetCols([-np.inf] * 2, [np.inf] * 2, [0, 0])
    model.SetLinearObjective(nlwpy.ObjSense.Minimize, 5, c)
    model.SetHessian(nlwpy.HessianFormat.Square, hessian.indptr, hessian.indices, hessian.data)
    model.AddSuffix(nlwpy.NLSuffix("unknown_hessian", 0, [0, 1]))
    options = nlwpy.MakeNLOptionsBasic_Default()
    options.n_text_mode_ = int(dialect == "g")
    solver = nlwpy.NLSolver()
    solver.SetNLOptions(options)
    solver.SetFileStub("stub")

    solution = solver.Solve(model, "sbfgs", f"evaluator={evaluator} tol=1e-9 outlev=0")
    assert Path("stub.nl").read_bytes().startswith(dialect.encode())
    assert solution.solve_result_ == 0, solver.GetErrorMessage()
    assert_allclose(solution.x_, np.linalg.solve(Q, -c), atol=1e-8)
    assert ", 0 evaluations of the unknown part" not in solution.solve_message_
