"""The solver for `pyomo.environ.SolverFactory`.

Pyomo's own adapter for newer solvers would keep one call's options for the next, drop our message
and reject `logfile`; scripts written for the executable should go on working.
"""

import logging
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.core.kernel.block import IBlock
from pyomo.solvers.plugins.solvers.ASL import ASL

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.status import Status
from sbfgs_cli.frontends.logged import open_log
from sbfgs_cli.pyomo_plugin.config import Config
from sbfgs_cli.pyomo_plugin.legacy_results import legacy_results
from sbfgs_cli.pyomo_plugin.releases import using_insides
from sbfgs_cli.pyomo_plugin.solution import Solution
from sbfgs_cli.pyomo_plugin.solver import VERSION
from sbfgs_cli.pyomo_plugin.solving import solve_block

# These concern files and processes, of which there are none.
_IDLE_KEYWORDS = {
    *("keepfiles", "solnfile", "solver_io", "report_timing", "warmstart", "select"),
    *("available", "use_signal_handling"),
}

_logger = logging.getLogger("pyomo.solvers")


class SolverRefusal(Refusal, ApplicationError):  # type: ignore[misc]
    """Pyomo raises `ApplicationError` when the executable refuses, so scripts may catch that."""


class LegacySbfgs(ASL):  # type: ignore[misc]
    """sbfgs, in this process. `options` takes the command's keywords."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"type": "sbfgs", "validate": False} | keywords)
        self.options.solver = "sbfgs"  # by which the base class finds the executable
        self._metasolver = False
        self._capabilities.update(dict.fromkeys(("integer", "sos1", "sos2"), False))
        self.config = Config()
        self.config.raise_exception_on_nonoptimal_result = False
        self.config.set_value({name: v for name, v in keywords.items() if name in self.config})

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(self, model: Any, **keywords: Any) -> Any:
        """It takes the keywords of Pyomo's older interface to Ipopt, and those of `ipopt_v2`."""
        if isinstance(model, str):
            return super().solve(model, **keywords)  # an .nl file, which is for the executable
        try:
            return self._solve_model(model, **keywords)
        except Refusal as refusal:
            raise SolverRefusal(*refusal.args) from None

    def _solve_model(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        logfile: str | None = None,
        timelimit: float | None = None,
        suffixes: Any = None,
        **others: Any,
    ) -> Any:
        config = self._configured(**others)
        with using_insides():
            spelt = self._options_string_to_dict(options_string)
        settings = {
            **self.options,
            **config.solver_options.value(),
            **(options or {}),
            **spelt,
        }
        settings.pop("solver", None)
        time_limit = config.time_limit if timelimit is None else timelimit
        with ExitStack() as files:
            streams = [*config.tee, *([files.enter_context(open_log(logfile))] if logfile else [])]
            solution = solve_block(model, settings, time_limit, streams, config.writer_config)

        results = legacy_results(model, solution, suffixes or ())
        if config.raise_exception_on_nonoptimal_result and not solution.result.status.is_success:
            raise NoOptimalSolutionError(results.solver.message)
        if config.load_solutions:
            _load(model, solution, results)
        return results

    def _configured(self, io_options: Mapping[str, Any] | None = None, **keywords: Any) -> Any:
        """A copy of `config` for one call. The older interface mixes in the writer's options."""
        config = self.config(preserve_implicit=True)
        for name, value in {**(io_options or {}), **keywords}.items():
            owner = config if name in config else config.writer_config
            if name not in owner and name not in _IDLE_KEYWORDS:
                raise TypeError(f"solve() got the unexpected keyword {name!r}")
            if name in owner and value is not None:
                owner[name] = value
        return config


def _load(model: Any, solution: Solution, results: Any) -> None:
    """By Pyomo's own means, so that `model.solutions` and the stale flags are as it leaves them."""
    status = solution.result.status
    if status == Status.EVALUATION_ERROR:
        raise Refusal(results.solver.message)
    if not isinstance(model, IBlock):
        model.solutions.load_from(results)
        results.solution.clear()
    elif status.is_usable:
        model.load_solution(results.solution(0))
    else:
        _logger.error("No solution is available: %s", results.solver.message)
    if status.is_usable:
        solution.load_import_suffixes()  # Pyomo leaves out grey boxes, and suffixes of inner blocks
