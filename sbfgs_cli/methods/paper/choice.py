"""From a method's name to its Hessian model, and what the paper's methods cannot take."""

import os

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.outcome import Outcome
from sbfgs_cli.methods.paper import hessians, limited_memory
from sbfgs_cli.methods.paper.loop import minimise
from sbfgs_cli.methods.paper.secants import Site
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.problem import Problem

# Bytes for each entry of the dense matrix: it, its copies and, in a subspace, its index plans.
_BYTES_PER_ENTRY = {"bfgs": 32, "sbfgs-m": 40, "sbfgs-p": 40, "sub-m": 200, "sub-p": 200}
_ASSUMED_MEMORY = 8 << 30


def check_applies(asked: str, method: str, problem: Problem, memory: int | None) -> None:
    """`method` is what will run: Newton's, if nothing is unknown."""
    for count, feature in (
        (problem.n_constraints, "constraints"),
        (int(problem.is_bounded.sum()), "bounds"),
    ):
        if count:
            raise Refusal(
                f"method={asked} is for unconstrained problems, and this one has {feature} "
                f"({count}); use method=auto"
            )
    is_subspace = method.startswith("sub")
    if method == "newton" or (memory and not is_subspace):
        return
    if memory:
        raise Refusal(f"method={method} has no limited-memory form; use sbfgs-m, sbfgs-p or auto")
    size = len(problem.unknown_variables) if is_subspace else problem.n_variables
    if (needed := _BYTES_PER_ENTRY[method] * size**2) > _physical_memory() / 2:
        limited = "method=sbfgs-p memory=8" if is_subspace else "memory=8"
        raise Refusal(
            f"method={method} needs about {needed / 2**30:.0f} GiB for dense matrices of order "
            f"{size}; use {limited} or method=auto"
        )


def run(method: str, progress: Progress, start: Iterate) -> Outcome:
    site = Site(start)
    return minimise(progress, site, _model(method, site, progress.options.memory))


def _model(method: str, start: Site, memory: int | None) -> hessians.HessianModel:
    problem = start.iterate.point.problem
    n = problem.n_variables
    match method:
        case "bfgs":
            return limited_memory.LimitedBfgs(memory) if memory else hessians.Bfgs(n)
        case "sbfgs-m":
            return limited_memory.LimitedM(memory) if memory else hessians.StructuredM(start)
        case "sbfgs-p":
            return limited_memory.LimitedP(n, memory) if memory else hessians.StructuredP(n)
        case "sub-m":
            return hessians.SubspaceM(n, problem.unknown_variables)
        case "sub-p":
            return hessians.SubspaceP(n, problem.unknown_variables)
    return hessians.HessianModel()


def _physical_memory() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return _ASSUMED_MEMORY
