"""`python scipy_on_asl.py LIBRARY NL [SOL TOL]`: SciPy's L-BFGS-B on an .nl file.

Without SOL it only loads the model.
"""

import sys

import numpy as np
from pyomo.contrib.pynumero.asl import AmplInterface
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError


def minimise(asl: AmplInterface, tolerance: float) -> np.ndarray:
    import scipy.optimize

    start, gradient = np.zeros((2, asl.get_n_vars()))
    asl.get_init_x(start)

    def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            objective = asl.eval_f(x)
            asl.eval_deriv_f(x, gradient)
        except PyNumeroEvaluationError:
            objective = np.inf
        return objective, gradient.copy()

    def stop_if_converged(_: np.ndarray) -> None:
        if np.linalg.norm(gradient) <= tolerance:
            raise StopIteration

    unstopped = {"ftol": 0, "gtol": 0, "maxiter": 10**6, "maxfun": 10**6, "maxls": 60}
    return scipy.optimize.minimize(
        evaluate, start, jac=True, method="L-BFGS-B", callback=stop_if_converged, options=unstopped
    ).x


if __name__ == "__main__":
    AmplInterface.libname, nl, *solving = sys.argv[1:]
    model = AmplInterface(nl)
    if solving:
        sol, tolerance = solving
        values = minimise(model, float(tolerance)).tolist()
        with open(sol, "w") as file:
            file.write("\n".join([*map(repr, values), "objno 0 0\n"]))
