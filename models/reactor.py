"""A heated wall (algebra in 5,000 variables) beside a reactor (an ODE): `python models/reactor.py`.

The reactor's temperature ramps between those at two points of the wall. Heat speeds the reaction
up, but is lost along the wall. Only the simulation's 2 x 2 Hessian has to be approximated.
"""

import numpy as np
import pyomo.environ as pyo
from scipy.integrate import solve_ivp

import sbfgs_cli.pyomo_plugin  # noqa: F401

N = 5000


def simulate(temperatures, fgh, fixed):
    """The reactant that is left at the outlet, and its gradient by forward sensitivities."""

    def rates(t, state):
        c, sensitivities, ramp = state[0], state[1:], np.array([1 - t, t])
        k = np.exp(ramp @ temperatures)
        return [-k * c**2, *(-k * c * (2 * sensitivities + c * ramp))]

    outlet = solve_ivp(rates, (0, 1), [1, 0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    return outlet[0], outlet[1:], None  # no Hessian


def build():
    m = pyo.ConcreteModel()
    m.T = pyo.Var(range(N), initialize=0)
    m.unreacted = pyo.ExternalFunction(fgh=simulate)
    conduction = N * sum((m.T[i + 1] - m.T[i]) ** 2 for i in range(N - 1))
    losses = sum(m.T[i] ** 2 + m.T[i] ** 4 for i in range(N)) / N
    m.cost = pyo.Objective(expr=conduction + losses + 30 * m.unreacted(m.T[0], m.T[N // 2]))
    return m


if __name__ == "__main__":
    pyo.SolverFactory("sbfgs").solve(build(), tee=True)
