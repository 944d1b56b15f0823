"""`benchmark values`: calls and own time without gradients, and how time and memory grow."""

import math
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import click
import numpy as np
from scipy.optimize import least_squares, rosen

from sbfgs_cli import minimize
from sbfgs_cli.core.arrays import Floats
from scripts.benchmarks.requirements import Package
from scripts.benchmarks.tables import geometric_mean, markdown, show
from scripts.benchmarks.values.functions import FAMILIES
from scripts.benchmarks.values.solvers import SOLVERS, Cost, cost_of

_TARGET = 1e-5  # of the first value
_CALLS_PER_INPUT = 300
_TIMED = "cobyqa", "slsqp"  # the peers for which the break-even time is given


@click.group()
def values() -> None:
    """Measure solves without gradients, one at a time in this process."""
    minimize(None, [1.0, 2.0], unknown=rosen, max_evals=10)  # imports are not timed


@values.command()
@click.option("--n", "sizes", type=click.IntRange(2), multiple=True, default=[5, 10, 31, 50])
@click.option("--only", type=click.Choice(FAMILIES), multiple=True, default=[*FAMILIES])
@click.option("--peer", "peers", type=click.Choice([*SOLVERS][1:]), multiple=True)
@click.option("--seed", type=click.IntRange(0), default=0)
def calls(sizes: Sequence[int], only: Sequence[str], peers: Sequence[str], seed: int) -> None:
    """Calls until 1e-5 of the first value, and the time of a call that repays sbfgs's own."""
    peers = [*peers] or [*SOLVERS][1:]
    if "newuoa" in peers and (lack := Package("nlopt", "bench").lack()):
        click.echo(f"newuoa is left out: {lack}", err=True)
        peers = [name for name in peers if name != "newuoa"]
    timed, rows, ratios = [name for name in peers if name in _TIMED], [], []
    for family in only:
        for n in sizes:
            function, start = FAMILIES[family](n, np.random.default_rng([seed, n]))
            target, budget = _TARGET * function(start), _CALLS_PER_INPUT * n
            costs = {s: cost_of(s, function, start, target, budget) for s in ("sbfgs", *peers)}
            print(family, n, file=sys.stderr)
            ours = costs["sbfgs"]
            best = min((costs[p].calls for p in peers if costs[p].has_reached), default=budget)
            ratios.append(ours.calls / best)
            evens = (_milliseconds(ours, costs[name]) for name in timed)
            rows.append([f"{family}, {n}", *map(_calls, costs.values()), ratios[-1], *evens])
    header = ["Function, inputs", "sbfgs", *peers, "Over the best"]
    show(markdown([*header, *(f"ms to beat {name}" for name in timed)], rows))
    show(f"Over the best peer: {geometric_mean(ratios):.2f}, and at worst {max(ratios):.2f}.")


@values.command("time")
@click.option("--n", type=click.IntRange(2), default=8)
@click.option("--calls", "budget", type=click.IntRange(1), default=200)
def own_time(n: int, budget: int) -> None:
    """Own processor time for each call on Rosenbrock's function, beside COBYQA's."""
    starts = {"-1.2, 1, ...": np.resize([-1.2, 1], n), "0": np.zeros(n), "0.5": np.full(n, 0.5)}
    rows = []
    for name, start in starts.items():
        costs = (cost_of(own, rosen, start, -math.inf, budget) for own in ("sbfgs", "cobyqa"))
        ours, theirs = (1e3 * cost.seconds / cost.calls for cost in costs)
        rows.append([name, ours, theirs, ours / theirs])
    show(markdown(["Start", "sbfgs, ms", "COBYQA, ms", "Ratio"], rows))


@values.command()
@click.option("--data", type=click.IntRange(10), multiple=True, default=[3000, 30_000, 300_000])
@click.option("--runs", type=click.IntRange(10), multiple=True, default=[400, 4000])
def growth(data: Sequence[int], runs: Sequence[int]) -> None:
    """How time and memory grow with a fit's data, and with the runs of a solve."""
    jobs: dict[str, list[tuple[int, Callable[[], int]]]] = {
        "a fit with its Jacobian, data": [(m, partial(_fit, m, True)) for m in data],
        "a fit from values, data": [(m, partial(_fit, m, False)) for m in data],
        "`least_squares`, data": [(m, partial(_peer_fit, m)) for m in data],
        "8 inputs, runs": [(count, partial(_wander, 8, count)) for count in runs],
        "31 inputs, runs": [(count, partial(_wander, 31, count)) for count in runs],
    }
    rows = [row for title, own in jobs.items() for row in _growing(title, own)]
    header = ["Job", "Runs", "Seconds", "Peak MB", "Time, over the last", "Memory, over the last"]
    show(markdown(header, rows))


def _growing(title: str, jobs: Sequence[tuple[int, Callable[[], int]]]) -> Iterator[list[object]]:
    """Each job runs twice, since tracing the memory slows it down."""
    last = math.nan, math.nan
    for size, job in jobs:
        began = time.process_time()
        count, seconds = job(), time.process_time() - began
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        yield [f"{title} {size:,}", count, seconds, peak, seconds / last[0], peak / last[1]]
        last = seconds, peak


def _decay(m: int) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    t = np.linspace(0, 5, m)
    data = 5 * np.exp(-0.8 * t) + 1 + 0.05 * np.sin(1e3 * t)
    return (
        lambda p: p[0] * np.exp(-p[1] * t) + p[2] - data,
        lambda p: np.column_stack([np.exp(-p[1] * t), -p[0] * t * np.exp(-p[1] * t), t**0]),
    )


def _fit(m: int, has_jacobian: bool) -> int:
    misfit, jacobian = _decay(m)
    residuals = {"fun": misfit, "jac": jacobian if has_jacobian else None}
    return int(minimize(None, [3, 0.4, 0.5], residuals=residuals).unknown_evaluations)


def _peer_fit(m: int) -> int:
    misfit, jacobian = _decay(m)
    return least_squares(misfit, [3, 0.4, 0.5], jacobian).nfev


def _wander(n: int, count: int) -> int:
    """Down a winding valley that has no end."""

    def valley(x: Floats) -> float:
        return float(100 * ((x[1:] - np.sin(x[0] + np.arange(1, n))) ** 2).sum() - x[0])

    return int(minimize(None, np.zeros(n), unknown=valley, max_evals=count).unknown_evaluations)


def _calls(cost: Cost) -> str:
    return str(cost.calls) if cost.has_reached else f"({cost.calls})"


def _milliseconds(ours: Cost, peer: Cost) -> str:
    if not (ours.has_reached and peer.has_reached):
        return ""
    return f"{1e3 * seconds:.0f}" if (seconds := ours.break_even(peer)) < math.inf else "never"
