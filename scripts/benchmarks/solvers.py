"""The solvers by name, and the problems and splits that each of them takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from sbfgs_cli.algebra.analysis import analyse
from sbfgs_cli.algebra.suffix_file import Rule
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.options import METHODS, Options
from sbfgs_cli.problem.assembly import assemble
from sbfgs_cli.solve import solve
from scripts.benchmarks.forking import seconds_left
from scripts.benchmarks.ipopt import HOW_TO_INSTALL, Ipopt
from scripts.benchmarks.optimality import TOLERANCE, Answer
from scripts.benchmarks.peers import run_pounce, run_scipy
from scripts.benchmarks.problems import Kind, Problem
from scripts.benchmarks.splits import KNOWN, Split
from scripts.benchmarks.wells import Well
from scripts.benchmarks.whole import Whole

_DIFFERENCES = "newton-differences"
_IPOPT = "ipopt"  # it runs only when it is named, since it may not be installed
_BOXES_ARE_KNOWN = Rule("function", "*", is_unknown=False, place="the benchmark")


@dataclass(frozen=True)
class Instance:
    """A problem under one split."""

    problem: Problem
    split: Split
    wells: Sequence[Well]

    @cached_property
    def whole(self) -> Whole:
        return Whole(self.problem.text(), self.wells)


@dataclass(frozen=True)
class Solver:
    name: str
    prepare: Callable[[Instance], Callable[[], Answer]]  # reads, so that reading is not timed
    kinds: Sequence[Kind]
    ignores_marks: bool
    suits: Callable[[Split], bool] = lambda _: True

    def seen_as(self, split: Split) -> Split:
        """One run serves all the splits that this solver cannot tell apart."""
        return KNOWN if self.ignores_marks and not split.place_wells else split


def find_solver(name: str) -> Solver:
    """A method of sbfgs may be followed by keywords, as in `sbfgs-p memory=8`."""
    if name in _PEERS:
        return _PEERS[name]
    if name == _IPOPT:
        return _ipopt()
    method, *keywords = name.split()
    if method not in (*METHODS, _DIFFERENCES):
        raise Refusal(f"unknown solver {method!r}; use one of {', '.join(SOLVERS)}, {_IPOPT}")
    settings = [("method", "newton" if method == _DIFFERENCES else method), ("tol", TOLERANCE)]
    options = Options.parse([*settings, *(word.partition("=")[::2] for word in keywords)])

    def suits(split: Split) -> bool:
        if method == _DIFFERENCES:
            return split.has_boxes
        return not method.startswith("sub") or split.place_wells is not None

    return Solver(
        name,
        partial(_prepare_sbfgs, options, method == "newton"),
        kinds=list(Kind) if method == "auto" else [Kind.UNCONSTRAINED],
        ignores_marks=method in ("newton", "bfgs"),
        suits=suits,
    )


def _prepare_sbfgs(options: Options, knows_boxes: bool, instance: Instance) -> Callable[[], Answer]:
    model = instance.split.mark(instance.problem.model(), instance.wells)
    rules = [_BOXES_ARE_KNOWN] if knows_boxes and model.functions else []

    def run() -> Answer:
        budget = Budget(options.max_evals, options.max_time)
        job = assemble(analyse(model, rules, None), options, instance.wells.__getitem__, budget)
        result = solve(job, options)
        return Answer(
            x=result.x,
            duals=result.duals,
            bound_duals=result.lower_duals + result.upper_duals,
            status=result.status.word,
            claims_success=result.status.is_near_solution,
            evaluations=result.unknown_evaluations or result.evaluations,
            iterations=result.iterations,
        )

    return run


def _ipopt() -> Solver:
    if not (ipopt := Ipopt.find()):
        raise Refusal(f"ipopt is not on the PATH; {HOW_TO_INSTALL}")

    def prepare(instance: Instance) -> Callable[[], Answer]:
        text = instance.problem.text()
        return lambda: ipopt.answer(text, seconds_left())

    _ = ipopt.start_up  # measured once, before the runs are forked
    # An executable cannot call the wells, which are Python's.
    return Solver(_IPOPT, prepare, list(Kind), True, suits=lambda split: not split.place_wells)


def _peer(name: str, run: Callable[[Whole], Answer], *kinds: Kind) -> Solver:
    return Solver(name, lambda instance: partial(run, instance.whole), kinds, ignores_marks=True)


_PEERS = {
    peer.name: peer
    for peer in (
        _peer("scipy-bfgs", partial(run_scipy, "BFGS"), Kind.UNCONSTRAINED),
        _peer("scipy-lbfgsb", partial(run_scipy, "L-BFGS-B"), Kind.UNCONSTRAINED, Kind.BOUNDED),
        _peer("pounce-lbfgs", partial(run_pounce, False), *Kind),
        _peer("pounce-exact", partial(run_pounce, True), *Kind),
    )
}
SOLVERS = (*METHODS, _DIFFERENCES, *_PEERS)
