"""`benchmark rounds`: what a batch saves in rounds, what it costs in runs, and the wall time."""

import json
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from sbfgs_cli import minimize
from sbfgs_cli.core.arrays import Floats
from scripts.benchmarks.arguments import takes_cap, takes_folder, takes_jobs
from scripts.benchmarks.forking import Lost, run_forked
from scripts.benchmarks.simulations.catalogue import load, names_in
from scripts.benchmarks.simulations.conditions import Family, Regime
from scripts.benchmarks.simulations.pieces import run_sbfgs
from scripts.benchmarks.simulations.trial import Trial
from scripts.benchmarks.tables import geometric_mean, markdown, show

_REGIMES = {Regime.VALUES: "from values", Regime.EXACT: "with gradients"}
_SAME_MINIMUM = 1e-3  # of the objective


class Task(NamedTuple):
    case: str
    regime: Regime
    batch: int


@dataclass(frozen=True)
class Solve:
    rounds: int
    runs: int
    objective: float


class Summary(NamedTuple):
    solved: int
    of: int
    rounds: float  # over those with batch=1
    runs: float


@click.group()
def rounds() -> None:
    """Measure batches of trial points."""


@rounds.command()
@click.option("--set", "case_set", type=click.Choice(["aside", "main"]), default="aside")
@click.option("--only", default="*", metavar="GLOB", help="Only cases with such a name.")
@click.option(
    "--batch", "batches", multiple=True, type=click.IntRange(2), default=[2, 4, 8, 16, 32]
)
@takes_folder
@takes_cap(300)
@takes_jobs
def widths(
    case_set: str, only: str, batches: Sequence[int], out: Path, cap: float, jobs: int
) -> None:
    """Count rounds and runs until sbfgs stops, on the simulations with few inputs."""
    cases = [name for name in names_in(case_set) if fnmatch(name, only)]
    cases = [name for name in cases if Trial(load(name)).family is not Family.MANY]
    if not cases:
        raise click.ClickException(f"no case with few inputs is named {only}")
    batches = sorted({1, *batches})
    tasks = [Task(case, regime, n) for case in cases for regime in _REGIMES for n in batches]
    solves = {}
    for task, found in run_forked(_solve, tasks, jobs, cap):
        click.echo(" ".join(map(str, (*task, found))), err=True)
        if not isinstance(found, Lost):
            solves[task] = found
    table = {(regime, n): _summary(solves, regime, n) for regime in _REGIMES for n in batches}
    rows = (
        [f"{_REGIMES[regime]}, `batch={n}`", f"{own.solved} of {own.of}", own.rounds, own.runs]
        for (regime, n), own in table.items()
    )
    show(markdown(["Simulations", "Solved", "Rounds", "Runs"], rows))
    out.mkdir(parents=True, exist_ok=True)
    _draw(out / "rounds.png", table, batches)


@rounds.command()
@click.option("--workers", type=click.IntRange(1), default=8)
@click.option("--seconds", type=click.FloatRange(0, min_open=True), default=1.0, help="Of a run.")
@click.option("--dask", "uses_dask", is_flag=True, help="Also on a Dask cluster on loopback.")
def wall(workers: int, seconds: float, uses_dask: bool) -> None:
    """Time a solve of a simulation that sleeps, and has as many inputs as there are workers."""
    rows = [["local workers", *_timed(workers, seconds, {"workers": workers})]]
    if uses_dask:
        with _cluster(workers) as address:
            rows.append(["Dask", *_timed(workers, seconds, {"scheduler": address})])
    header = ["On", "Rounds", "Seconds", "Start-up", "Time over the rounds' after it", "Busy"]
    show(markdown(header, rows))


def _solve(task: Task) -> Solve | Lost:
    trial = Trial(load(task.case), task.regime)
    result = run_sbfgs(trial, batch=task.batch)
    if not (result and result.success):
        return Lost(result.message if result else "over budget")
    return Solve(result.rounds, result.unknown_evaluations, result.fun)


def _summary(solves: Mapping[Task, Solve], regime: Regime, batch: int) -> Summary:
    """A solve counts if it succeeds, and ends no higher than that with batch=1."""
    alone = {task: own for task, own in solves.items() if (task.regime, task.batch) == (regime, 1)}
    pairs = [
        (own, first)
        for task, first in alone.items()
        if (own := solves.get(task._replace(batch=batch)))
        and own.objective <= first.objective + _SAME_MINIMUM * abs(first.objective)
    ]
    return Summary(
        solved=len(pairs),
        of=len(alone),
        rounds=geometric_mean(own.rounds / first.rounds for own, first in pairs),
        runs=geometric_mean(own.runs / first.runs for own, first in pairs),
    )


def _draw(path: Path, table: Mapping[tuple[Regime, int], Summary], batches: Sequence[int]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    titles = {"rounds": "Rounds that you wait for", "runs": "Runs that you pay for"}
    for axes, (measure, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        for regime, label in _REGIMES.items():
            shares = [getattr(table[regime, n], measure) for n in batches]
            axes.plot(batches, shares, "o-", label=label)
        axes.set_xscale("log", base=2)
        axes.set_xticks(batches, map(str, batches))
        axes.set(title=title, xlabel="batch, and workers", ylabel="over batch=1", ylim=(0, None))
        axes.grid(alpha=0.3)
    figure.axes[0].legend()
    figure.savefig(path, dpi=110)


def _timed(width: int, seconds: float, options: Mapping[str, Any]) -> list[object]:
    """The start-up ends with the first samples, by when every worker has started."""
    centre = np.linspace(1, 2, width)

    def simulate(x: Floats) -> float:
        time.sleep(seconds)
        return float(np.cosh(x - centre).sum() + np.sum(np.diff(x) ** 2) ** 2)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.json")
        settings = {**options, "batch": width, "report": path}
        if not (result := minimize(simulate, np.full(width, 3.0), options=settings)).success:
            raise click.ClickException(result.message)
        report = json.loads(path.read_text())
    first, whole, count = report["history"][0], report["seconds"], report["rounds"]
    start_up = first["seconds"] - seconds * first["rounds"]
    later = (whole - first["seconds"]) / (seconds * (count - first["rounds"]))
    return [count, whole, start_up, later, f"{report['busy']:.0%}"]


@contextmanager
def _cluster(workers: int) -> Iterator[str]:
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster:
        yield cluster.scheduler_address
