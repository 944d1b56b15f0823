"""Models as process engineers write them: in SI units, from rough starts or from none."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.pynumero.interfaces import external_grey_box as grey
from scipy.sparse import coo_matrix

import sbfgs_cli.pyomo_plugin  # noqa: F401
from tests.support.simulations import jacobian_of

EACH_INTERFACE = pytest.mark.parametrize(
    "name", ["sbfgs", "asl:sbfgs"], ids=["plugin", "executable"]
)
SPECIES = {  # atoms of H and O, enthalpy, entropy
    "H2": ((2, 0), 0, 150),
    "O2": ((0, 2), 0, 225),
    "H2O": ((2, 1), -2.42e5, 215),
    "OH": ((1, 1), 3.9e4, 205),
    "H": ((1, 0), 2.18e5, 130),
}


def solve(m, name="sbfgs", **options):
    results = pyo.SolverFactory(name).solve(m, options=options)
    assert results.solver.id in (0, 1), results.solver.message
    return results.solver


def van_de_vusse(z):
    """The four balances of a stirred tank, and the ratio of the product to the rest."""
    flow, feed, a, b, c, d = z
    r1, r2, r3 = 5 / 6 * a, 5 / 3 * b, a * a / 6000
    balances = [flow * (feed - a) - r1 - 2 * r3, r1 - r2 - flow * b, r2 - flow * c, r3 - flow * d]
    return np.array([*balances, b / (a + c + d)])


class Tank(grey.ExternalGreyBoxModel):
    def input_names(self):
        return ["flow", "feed", "a", "b", "c", "d"]

    def equality_constraint_names(self):
        return list("ABCD")

    def output_names(self):
        return ["ratio"]

    def set_input_values(self, values):
        self.z = np.array(values, float)

    def evaluate_equality_constraints(self):
        return van_de_vusse(self.z)[:4]

    def evaluate_outputs(self):
        return van_de_vusse(self.z)[4:]


class TankWithJacobians(Tank):
    def evaluate_jacobian_equality_constraints(self):
        return coo_matrix(jacobian_of(van_de_vusse)(self.z)[:4])

    def evaluate_jacobian_outputs(self):
        return coo_matrix(jacobian_of(van_de_vusse)(self.z)[4:])


@pytest.mark.parametrize(
    ("kind", "start"),
    [
        (TankWithJacobians, [1] * 6),
        (TankWithJacobians, [1, 1e4, 5e3, 1e3, 1e3, 1e3]),
        (Tank, [1, 1e4, 5e3, 1e3, 1e3, 1e3]),
    ],
    ids=["from 1", "from a guess", "without derivatives"],
)
def test_a_reactor_as_a_grey_box(kind, start):
    m = pyo.ConcreteModel()
    m.box = grey.ExternalGreyBoxBlock(external_model=kind())
    for (name, variable), value in zip(m.box.inputs.items(), start, strict=True):
        variable.value, variable.lb = value, None if name == "feed" else 0
    m.box.outputs["ratio"].value = 1
    m.feed = pyo.Constraint(expr=m.box.inputs["feed"] == 10000)
    m.ratio = pyo.Objective(expr=m.box.outputs["ratio"], sense=pyo.maximize)
    solve(m, max_evals=150)
    assert m.ratio() == pytest.approx(0.151904, abs=1e-5)


def test_a_callback_whose_value_is_0_at_the_start():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.u = pyo.ExternalFunction(lambda x: 10 * x * x - x, lambda args, fixed: [20 * args[0] - 1])
    m.cost = pyo.Objective(expr=m.x**2 + 3 + m.u(m.x))
    solve(m)
    assert m.x() == pytest.approx(1 / 22, abs=1e-6)


def test_a_norm_of_variables_that_have_no_values():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 2) ** 2)
    m.disc = pyo.Constraint(expr=pyo.sqrt(m.x**2 + m.y**2) <= 1)
    solve(m)
    assert [m.x(), m.y()] == pytest.approx([5**-0.5, 2 * 5**-0.5], abs=1e-5)


def test_a_square_flame_equilibrium_with_unknown_hessians():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(SPECIES, bounds=(1e-20, 1.001), initialize=0.2)
    m.N = pyo.Var(bounds=(0, None), initialize=100)
    m.T = pyo.Var(bounds=(300, 3500), initialize=1500)
    m.g = pyo.Var(SPECIES, initialize=0)
    m.potential = pyo.Var(range(2), initialize=100)
    m.rows = pyo.ConstraintList()
    for s, (atoms, enthalpy, entropy) in SPECIES.items():
        m.rows.add(m.g[s] == enthalpy - m.T * (entropy - 8.314 * pyo.log(m.x[s])))
        m.rows.add(m.g[s] + atoms[0] * m.potential[0] + atoms[1] * m.potential[1] == 0)
    for j, total in enumerate((100, 150)):
        m.rows.add(m.N * sum(SPECIES[s][0][j] * m.x[s] for s in SPECIES) == total)
    m.rows.add(sum(m.x.values()) == 1)
    m.rows.add(m.N * sum(m.x[s] * (SPECIES[s][1] + 36 * (m.T - 298)) for s in SPECIES) == -5e6)
    m.unknown_hessian = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.unknown_hessian[m.rows] = 1
    assert solve(m, max_evals=35).id == 0
    assert m.T() == pytest.approx(2200.31, abs=0.01)


def test_thirty_reactors_with_a_profit_near_1e9():
    m, stages = pyo.ConcreteModel(), range(30)
    m.F = pyo.Var(stages, bounds=(0, None), initialize=200)
    m.x = pyo.Var(stages, bounds=(1e-20, 1.001), initialize=0.1)
    m.T = pyo.Var(stages, bounds=(300, 700), initialize=400)
    m.Q = pyo.Var(stages, initialize=0)
    m.y = pyo.Var(stages, bounds=(1e-20, 1.001), initialize=0.5)
    m.L = pyo.Var(stages, bounds=(0, None), initialize=1)
    m.rows = pyo.ConstraintList()
    for i in stages:
        F, T = (m.F[i - 1], m.T[i - 1]) if i else (316.8, 310)
        m.rows.add(m.F[i] == F * (1 - m.x[i]))
        m.rows.add(m.x[i] == (1 - m.x[i]) * pyo.exp(3 - 2000 / m.T[i]))
        m.rows.add(m.F[i] * (-2.4e5 + 33.6 * m.T[i]) == F * (-2.4e5 + 33.6 * T) + m.Q[i])
        m.rows.add(m.y[i] * m.F[i] == m.F[i])
        m.rows.add(m.L[i] == 1e-4 * m.y[i])
    m.rows.add(m.F[29] / 316.8 >= 0.1)
    sales = 4.5e6 * sum(m.x[i] * m.F[i] * m.y[i] for i in stages)
    costs = sum(m.Q.values()) + 1e3 * sum(m.T.values())
    m.profit = pyo.Objective(expr=sales - costs, sense=pyo.maximize)
    assert solve(m, max_iter=200).id == 0
    assert m.profit() == pytest.approx(1121138024, rel=1e-6)


@EACH_INTERFACE
@pytest.mark.parametrize("has_factors", [True, False])
def test_a_balance_of_trace_amounts(name, has_factors):
    m = pyo.ConcreteModel()
    m.c = pyo.Var(bounds=(0, None), initialize=1e-4)
    m.solubility = pyo.Constraint(expr=m.c**2 == 4e-18)
    if has_factors:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor[m.c], m.scaling_factor[m.solubility] = 1e9, 1e18
    solve(m, name)
    assert m.c() / 2e-9 == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("marked", [(), ("cost",), ("cost", "product", "sphere")], ids="+".join)
@pytest.mark.parametrize("unit", [1, 1e6])
def test_a_warm_start_from_the_solution_takes_at_most_3_iterations(marked, unit):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(unit, 5 * unit), initialize=lambda _, i: unit * [1, 5, 5, 1][i])
    a, b, c, d = (x / unit for x in m.x.values())
    m.cost = pyo.Objective(expr=a * d * (a + b + c) + c)
    m.product = pyo.Constraint(expr=a * b * c * d >= 25)
    m.sphere = pyo.Constraint(expr=a**2 + b**2 + c**2 + d**2 == 40)
    m.unknown_hessian = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.unknown_hessian.update((m.component(name), 1) for name in marked)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    for side in "LU":
        m.add_component(f"ipopt_z{side}_out", pyo.Suffix(direction=pyo.Suffix.IMPORT))
        m.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
    solve(m)
    m.ipopt_zL_in.update(m.ipopt_zL_out)
    m.ipopt_zU_in.update(m.ipopt_zU_out)
    assert solve(m).iterations <= 3
    assert m.cost() == pytest.approx(17.0140173)
