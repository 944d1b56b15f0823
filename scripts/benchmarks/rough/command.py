"""The subcommand `rough`."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatch

import click

from scripts.benchmarks.arguments import takes_cap, takes_jobs
from scripts.benchmarks.forking import Lost, run_forked
from scripts.benchmarks.requirements import Package, Program
from scripts.benchmarks.rough import report
from scripts.benchmarks.rough.catalogue import SETS, SIMULATORS, Task, tasks_of
from scripts.benchmarks.rough.judge import Run, measure
from scripts.benchmarks.rough.solvers import NEEDS, SOLVERS
from scripts.benchmarks.tables import show

Job = tuple[Task, str]  # with the solver


@click.command()
@click.option("--set", "sets", multiple=True, type=click.Choice(list(SETS)), default=list(SETS))
@click.option("--only", multiple=True, metavar="GLOB", help="Only kinds or tasks with such a name.")
@click.option(
    "--solver", "solvers", multiple=True, type=click.Choice(list(SOLVERS)), default=list(SOLVERS)
)
@click.option(
    "--seed",
    "seeds",
    multiple=True,
    type=click.IntRange(0),
    default=[0, 1, 2],
    help="Of the bowls.",
)
@click.option("--details", is_flag=True, help="Also list each bowl.")
@takes_jobs
@takes_cap(600)
def rough(
    sets: Sequence[str],
    only: Sequence[str],
    solvers: Sequence[str],
    seeds: Sequence[int],
    details: bool,
    jobs: int,
    cap: float,
) -> None:
    """Solve simulations that fail, jump, round or sample. Every run is made afresh."""
    names = [name for case_set in sets for name in SETS[case_set]]
    names = [name for name in names if any(fnmatch(name, glob) for glob in only or ["*"])]
    if not names:
        raise click.ClickException("no kind or task fits these filters")
    names = _installed(names, {name: module.NEEDS for name, module in SIMULATORS.items()})
    solvers = _installed(solvers, NEEDS)
    tasks = [task for name in names for task in tasks_of(name, seeds)]
    results = _run([(task, solver) for task in tasks for solver in solvers], jobs, cap)

    if bowls := {job: run for job, run in results.items() if job[0].is_bowl}:
        show("### Bowls, with calls over n + 1", report.by_kind(bowls))
        if details:
            show("### Each bowl", report.by_task(bowls))
    if simulators := {job: run for job, run in results.items() if job not in bowls}:
        show("### Simulators", report.by_task(simulators))
    show(report.crashes(results))


def _installed(names: Sequence[str], needs: Mapping[str, Package | Program]) -> list[str]:
    """It says how to install each of the others."""
    kept = []
    for name in dict.fromkeys(names):
        if name in needs and (lack := needs[name].lack()):
            show(f"`{name}` is left out, since {lack}")
        else:
            kept.append(name)
    return kept


def _run(jobs: Sequence[Job], processes: int, cap: float) -> report.Results:
    """In the order of the jobs, whichever ends first."""
    ended = {}
    for number, (job, run) in enumerate(run_forked(_measure, jobs, processes, cap), 1):
        ended[job] = run
        outcome = run.reason if isinstance(run, Lost) else f"gap {run.gap:.1e}, code {run.code}"
        click.echo(f"{number}/{len(jobs)} {job[0]}, {job[1]}: {outcome}", err=True)
    return {job: ended[job] for job in jobs}


def _measure(job: Job) -> Run:
    task, solver = job
    return measure(task.build(), solver)
