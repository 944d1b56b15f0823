"""The lightest fin that sheds 600 W for each metre of its width, and whose tip stays below 340 K.

`python models/fin/design.py` solves it through Pyomo. With a file's name as its argument, it writes
an .nl file instead, for `sbfgs models/fin/design.nl -i models/fin/design.py`.
"""

import sys
from pathlib import Path

import pyomo.environ as pyo

from sbfgs_cli import Program

HERE = Path(__file__).parent
fin = Program(
    [sys.executable, HERE / "program.py", "fin.in", "fin.out"],
    inputs=["length", "root", "tip"],
    templates={"fin.in": HERE / "fin.in"},
    outputs={
        name: ("fin.out", rf"^{name} = (\S+)") for name in ("mass", "heat", "tip_temperature")
    },
    name="fin",
)


def build(simulate):
    m = pyo.ConcreteModel()
    m.length = pyo.Var(bounds=(10, 200), initialize=50)  # mm
    m.root = pyo.Var(bounds=(0.5, 10), initialize=3)
    m.tip = pyo.Var(bounds=(0.2, 10), initialize=1)
    y = simulate(m.length, m.root, m.tip)
    m.mass = pyo.Objective(expr=y["mass"])
    m.heat = pyo.Constraint(expr=y["heat"] >= 600)
    m.touch = pyo.Constraint(expr=y["tip_temperature"] <= 340)
    return m


def imported(*arguments):
    """The outputs by the names under which the command offers them."""
    return {
        name: pyo.ExternalFunction(library=__file__, function=f"fin_{name}")(*arguments)
        for name in fin.outputs
    }


if __name__ == "__main__" and sys.argv[1:]:
    build(imported).write(sys.argv[1], io_options={"symbolic_solver_labels": True})
elif __name__ == "__main__":
    m = build(fin)
    pyo.assert_optimal_termination(pyo.SolverFactory("sbfgs").solve(m, tee=True))
    print(
        f"{m.length():.1f} mm long, {m.root():.2f} to {m.tip():.2f} mm thick, {m.mass():.4f} kg/m"
    )
