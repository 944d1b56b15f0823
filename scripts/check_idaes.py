"""Run IDAES's unit-model tests with sbfgs in place of Ipopt.

    pip install idaes-pse pytest
    python scripts/check_idaes.py [MODEL ...] [pytest's arguments]

A model is named as in its test file, such as `cstr` or `heater`. Without one, all are run.
Tests that need IDAES's compiled extensions are skipped if those are missing; `-rs` lists them.
"""

import re
import sys
import tempfile
import traceback
from collections.abc import Generator
from contextlib import chdir
from importlib.resources import files
from itertools import takewhile

import pytest

IPOPTS_NAMES = ("ipopt", "ipopt_v2")
MISSING_EXTENSION = re.compile(r"[\w ]+ external functions (are )?not available")


class InPlaceOfIpopt:
    """A pytest plugin. IDAES still passes the options that it has for each of Ipopt's names."""

    def pytest_configure(self) -> None:
        from pyomo.environ import SolverFactory

        from sbfgs_cli.pyomo_plugin.legacy import LegacySbfgs

        for name in IPOPTS_NAMES:
            SolverFactory.register(name)(LegacySbfgs)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        """IDAES skips most tests that lack an extension, but some fail as their model is built."""
        report = yield
        if report.failed and (missing := MISSING_EXTENSION.search(_causes(call))):
            report.outcome = "skipped"
            report.longrepr = str(item.path), item.location[1], missing[0].strip()
        return report


def _causes(call: pytest.CallInfo[None]) -> str:
    """IDAES may raise another error while it handles the one that names the extension."""
    errors = traceback.format_exception(call.excinfo.value, limit=0) if call.excinfo else []
    return "".join(errors)


def main() -> int:
    models = list(takewhile(lambda word: not word.startswith("-"), sys.argv[1:]))
    package = files("idaes")
    tests = package / "models" / "unit_models" / "tests"
    paths = [str(tests / f"test_{model}.py") for model in models] or [str(tests)]
    settings = ["-q", "-p", "no:cacheprovider", f"--rootdir={package}", f"--confcutdir={package}"]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return pytest.main([*settings, *paths, *sys.argv[1 + len(models) :]], [InPlaceOfIpopt()])


if __name__ == "__main__":
    sys.exit(main())
