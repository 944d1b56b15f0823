"""The subcommand `rough`."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatch

import click

from scripts.benchmarks.arguments import takes_runner
from scripts.benchmarks.requirements import Package, Program
from scripts.benchmarks.rough import report
from scripts.benchmarks.rough.catalogue import SETS, SIMULATORS, tasks_of
from scripts.benchmarks.rough.measuring import Job, measure
from scripts.benchmarks.rough.solvers import NEEDS, SOLVERS
from scripts.benchmarks.runner import Runner
from scripts.benchmarks.tables import show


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
@takes_runner(cap=600)
def rough(
    sets: Sequence[str],
    only: Sequence[str],
    solvers: Sequence[str],
    seeds: Sequence[int],
    details: bool,
    runner: Runner,
) -> None:
    """Solve simulations that fail, jump, round or sample. Recorded runs are not repeated."""
    names = [name for case_set in sets for name in SETS[case_set]]
    names = [name for name in names if any(fnmatch(name, glob) for glob in only or ["*"])]
    if not names:
        raise click.ClickException("no kind or task fits these filters")
    names = _installed(names, {name: module.NEEDS for name, module in SIMULATORS.items()})
    solvers = _installed(solvers, NEEDS)
    tasks = [task for name in names for task in tasks_of(name, seeds)]
    jobs = [Job(task, solver) for task in tasks for solver in solvers]
    runner.run(runner.due(jobs), lambda job: measure(job.task.build(), job))

    runs = list(filter(None, map(runner.recorded, jobs)))
    if bowls := [run for run in runs if run.problem not in SIMULATORS]:
        show("### Bowls, with calls over n + 1", report.by_kind(bowls))
        if details:
            show("### Each bowl", report.by_task(bowls))
    if simulators := [run for run in runs if run.problem in SIMULATORS]:
        show("### Simulators", report.by_task(simulators))
    show(report.crashes(runs))


def _installed(names: Sequence[str], needs: Mapping[str, Package | Program]) -> list[str]:
    """It says how to install each of the others."""
    kept = []
    for name in dict.fromkeys(names):
        if name in needs and (lack := needs[name].lack()):
            show(f"`{name}` is left out, since {lack}")
        else:
            kept.append(name)
    return kept
