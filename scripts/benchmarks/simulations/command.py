"""The subcommand `simulations`."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import click

from scripts.benchmarks.arguments import takes_runner
from scripts.benchmarks.runner import ALL, Runner
from scripts.benchmarks.simulations import report
from scripts.benchmarks.simulations.catalogue import SETS, Problem, load, names_in, tasks_of
from scripts.benchmarks.simulations.conditions import Family, Regime, Task, Units
from scripts.benchmarks.simulations.measuring import SBFGS, Job, run_jobs
from scripts.benchmarks.simulations.nist import read_folder
from scripts.benchmarks.simulations.peers import is_installed, suited
from scripts.benchmarks.simulations.trial import OWN_SECONDS, Trial
from scripts.benchmarks.tables import show


class Plan(NamedTuple):
    task: Task
    family: Family
    peers: Sequence[str]

    @property
    def peer_jobs(self) -> list[Job]:
        """Peers always get the expert's units."""
        return [Job(self.task, Units.EXPERT, peer) for peer in self.peers]


@click.command()
@click.option(
    "--set",
    "sets",
    multiple=True,
    type=click.Choice(list(SETS)),
    help="[default: main, hard, and nist if --nist is given]",
)
@click.option(
    "--nist",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Folder with NIST's .dat files.",
)
@click.option("--only", multiple=True, metavar="GLOB", help="Only cases with such a name.")
@click.option(
    "--family",
    "families",
    multiple=True,
    type=click.Choice([family.value for family in Family]),
    help="[default: all]",
)
@click.option(
    "--regime",
    "regimes",
    multiple=True,
    type=click.Choice([*(regime.value for regime in Regime), ALL]),
    default=[Regime.EXACT.value],
)
@click.option(
    "--units",
    "unit_names",
    multiple=True,
    type=click.Choice([units.value for units in Units]),
    default=[Units.NATURAL.value],
    help="Those that sbfgs gets. Peers get the expert's.",
)
@click.option("--peers-only", is_flag=True, help="Do not run sbfgs.")
@click.option("--details", is_flag=True, help="Also list each task's costs.")
@click.option("--profiles", is_flag=True, help="Draw performance profiles.")
# The cap ends a solver that hangs between simulations, where no budget is checked.
@takes_runner(cap=3 * OWN_SECONDS)
def simulations(
    sets: Sequence[str],
    nist: Path | None,
    only: Sequence[str],
    families: Sequence[str],
    regimes: Sequence[str],
    unit_names: Sequence[str],
    peers_only: bool,
    details: bool,
    profiles: bool,
    runner: Runner,
) -> None:
    """Count calls of numerical simulations. Recorded runs are not repeated."""
    problems = {problem.name: problem for problem in _select(sets, nist, only)}
    plans = [
        plan
        for problem in problems.values()
        for plan in _plans(problem)
        if plan.family in (families or list(Family))
        and (ALL in regimes or plan.task.regime in regimes)
    ]
    if not plans:
        raise click.ClickException("no case fits these filters")
    out, all_units = runner.records.folder, list(map(Units, dict.fromkeys(unit_names)))
    peer_jobs = [job for plan in plans for job in plan.peer_jobs]
    missing = [peer for peer in sorted({peer for *_, peer in peer_jobs}) if not is_installed(peer)]
    wanted = [job for job in peer_jobs if job.solver not in missing]
    if not peers_only:
        wanted += [Job(plan.task, units, SBFGS) for units in all_units for plan in plans]
    run_jobs(runner, problems, wanted)

    if missing:
        show(f"Not installed, so not run: {', '.join(missing)}. The extra `bench` has them.")
    for units in all_units:
        comparisons = list(_comparisons(runner, plans, units))
        if not comparisons:
            raise click.ClickException(f"{out} has no runs of these cases")
        if table := report.summary(comparisons):
            show(f"### sbfgs in {units} units", table)
        show(report.findings(comparisons), report.by_task(comparisons) if details else "")
        if profiles and (complete := [c for c in comparisons if c.sbfgs]):
            report.draw(out / f"{units}.png", complete)
    show("### Peers: tasks solved, and cost over the best peer's", report.by_peer(comparisons))


def _select(sets: Sequence[str], nist: Path | None, only: Sequence[str]) -> list[Problem]:
    def is_named(name: str) -> bool:
        short_name = name.partition(".")[2]
        return any(fnmatch(name, glob) or fnmatch(short_name, glob) for glob in only or ["*"])

    if "nist" in sets and not nist:
        raise click.UsageError("--set nist needs --nist FOLDER")
    sets = sets or ("main", "hard", "nist")
    problems = [load(name) for case_set in sets for name in names_in(case_set) if is_named(name)]
    if nist and "nist" in sets:
        problems += [problem for problem in read_folder(nist) if is_named(problem.name)]
    return problems


def _plans(problem: Problem) -> Iterator[Plan]:
    family = Trial(problem).family
    for task in tasks_of(problem.name, family):
        yield Plan(task, family, suited(Trial(problem, task.regime)))


def _comparisons(
    runner: Runner, plans: Sequence[Plan], units: Units
) -> Iterator[report.Comparison]:
    """Of the tasks on which the usual peer has run, at least."""
    for plan in plans:
        usual, *others = map(runner.recorded, plan.peer_jobs)
        if usual:
            sbfgs = runner.recorded(Job(plan.task, units, SBFGS))
            yield report.Comparison(plan.task, plan.family, sbfgs, [usual, *filter(None, others)])
