"""Run Pyomo's own solver tests against the plugin, in both of Pyomo's interfaces.

    pip install parameterized
    python scripts/check_pyomo.py [pytest's arguments]

The tests are those that Pyomo runs for Ipopt, less those of its presolve. Pyomo's packages lack the
expected solutions of the older interface's models, so POUNCE's executable supplies them.
"""

import os
import sys
import sysconfig
import tempfile
from contextlib import chdir

import pytest

OLDER = ("test_writers", "test_no_solution_behavior", "test_pickle")
NEWER = "pyomo.contrib.solver.tests.solvers.test_solvers"
CAPABILITIES = {"linear", "quadratic_objective", "quadratic_constraint"}
SUFFIXES = ["dual"]


class InPlaceOfIpopt:
    """A pytest plugin. Pyomo builds its tests on import, from tables of solvers."""

    def pytest_configure(self, config: pytest.Config) -> None:
        from pyomo.contrib.solver.solvers import ipopt
        from pyomo.opt import SolverFactory
        from pyomo.solvers.tests import solvers

        from sbfgs_cli.pyomo_plugin.legacy import LegacySbfgs
        from sbfgs_cli.pyomo_plugin.solver import Sbfgs

        for marker in ("solver", "writer"):
            config.addinivalue_line("markers", marker)
        _write_expected_solutions()
        ipopt.Ipopt = Sbfgs
        SolverFactory.register("ipopt_v2")(LegacySbfgs)
        # Pyomo leaves this table alone once it has an entry.
        solvers._test_solver_cases["sbfgs", "nl"] = solvers.initialize(
            name="sbfgs",
            io="nl",
            capabilities=CAPABILITIES,
            import_suffixes=SUFFIXES,
        )

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        items[:] = [item for item in items if _applies(item.name)]


def _write_expected_solutions() -> None:
    """Into the working folder. A `pyomo.kernel` model shares the file of its ordinary twin."""
    from pyomo.environ import Block, SolverFactory
    from pyomo.solvers.tests.models import base

    base.thisDir = os.getcwd()
    reference = SolverFactory("pounce", executable=f"{sysconfig.get_path('scripts')}/pounce")
    for name in base.all_models():
        case = base.all_models(name)()
        if case.capabilities <= CAPABILITIES and not case.solve_should_fail:
            case.generate_model(SUFFIXES)
            if isinstance(case.model, Block) and not os.path.exists(case.results_file):
                case.warmstart_model()
                reference.solve(case.model)
                case.save_current_solution(case.results_file, suffixes=case.test_suffixes)


def _applies(test: str) -> bool:
    return ("sbfgs" in test or "ipopt" in test) and "presolve" not in test


def main() -> int:
    modules = [*(f"pyomo.solvers.tests.checks.{name}" for name in OLDER), NEWER]
    arguments = ["-q", "-p", "no:cacheprovider", "--pyargs", *modules, *sys.argv[1:]]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return pytest.main(arguments, [InPlaceOfIpopt()])


if __name__ == "__main__":
    sys.exit(main())
