"""The default method: the paper's best."""

from typing import NoReturn

from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.paper import choice
from sbfgs_cli.methods.progress import Progress


def run(progress: Progress, start: Iterate) -> NoReturn:
    method = "sbfgs-p" if progress.problem.stages else "newton"
    choice.check_applies("auto", method, progress.problem, progress.settings.memory)
    choice.run(method, progress, start)
