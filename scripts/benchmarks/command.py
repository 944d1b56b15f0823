"""The command line: a subcommand for each suite."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from sbfgs_cli.core.errors import Refusal
from scripts.benchmarks import paper
from scripts.benchmarks.arguments import takes_cap, takes_problems, takes_runner
from scripts.benchmarks.evaluators import compare_evaluators
from scripts.benchmarks.flowsheets import flowsheets
from scripts.benchmarks.problems import Kind, Problem, of_kind
from scripts.benchmarks.profiles import draw_profiles
from scripts.benchmarks.rough.command import rough
from scripts.benchmarks.rounds import rounds
from scripts.benchmarks.runner import Runner
from scripts.benchmarks.scale.command import scale
from scripts.benchmarks.simulations.command import simulations
from scripts.benchmarks.solvers import SOLVERS, find_solver
from scripts.benchmarks.split_runs import results_of, run_splits
from scripts.benchmarks.splits import SPLITS
from scripts.benchmarks.tables import by_problem, show, summarise
from scripts.benchmarks.values.command import values

_PAPER_SPLITS = (*paper.RATIOS, paper.SUBSPACE)
_MARKED_SPLITS = ("ratio-0.5", "terms", "subspace")


@click.group(
    commands=[flowsheets, rough, rounds, scale, simulations, values],
    context_settings={"show_default": True, "help_option_names": ["-h", "--help"]},
)
def benchmark() -> None:
    """Measure sbfgs beside other solvers. Tables go to stdout, and progress to stderr.

    PLACES are .nl or .nl.gz files, or folders of them; by default, models/benchmark.
    """


def main() -> None:
    try:
        benchmark()
    except Refusal as refusal:
        sys.exit(f"benchmark: {refusal}")


@benchmark.command()
@takes_problems
@takes_runner(cap=10)
@click.option("--split", "chosen", multiple=True, type=click.Choice(SPLITS), help="[default: all]")
@click.option(
    "--solver",
    "names",
    multiple=True,
    default=SOLVERS,
    help='Methods of sbfgs may have keywords, as in "sbfgs-p memory=8".',
)
@click.option("--baseline", metavar="SOLVER", help="What ratios are taken to.")
@click.option("--details", is_flag=True, help="Also list each problem's evaluations.")
@click.option("--profiles", is_flag=True, help="Draw a performance profile for each table.")
def splits(
    problems: Sequence[Problem],
    runner: Runner,
    chosen: Sequence[str],
    names: Sequence[str],
    baseline: str | None,
    details: bool,
    profiles: bool,
) -> None:
    """Count evaluations on each split. Recorded runs are not repeated."""
    solvers, wanted = list(map(find_solver, names)), [SPLITS[name] for name in chosen or SPLITS]
    run_splits(runner, problems, wanted, solvers)
    for kind in Kind:
        for split in wanted:
            if results := results_of(runner, of_kind(problems, kind), split, solvers):
                title = f"{kind.capitalize()}, {split.name}"
                show(f"### {title}", *summarise(results, baseline))
                if details:
                    show(by_problem(results))
                if profiles:
                    path = runner.records.folder / f"{kind}-{split.name}.png"
                    draw_profiles(path, {title: results})


@benchmark.command("paper")
@takes_problems
@takes_runner(cap=10)
@click.option(
    "--table",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The paper's Table 2, as docs/benchmarks.md describes.",
)
@click.option(
    "--split", "chosen", multiple=True, type=click.Choice(_PAPER_SPLITS), default=_PAPER_SPLITS
)
def reproduce(
    problems: Sequence[Problem], runner: Runner, table: Path | None, chosen: Sequence[str]
) -> None:
    """Repeat the paper's experiments, and test its conclusions."""
    published = paper.read_table(table) if table else {}
    problems, solvers = of_kind(problems, Kind.UNCONSTRAINED), list(map(find_solver, paper.METHODS))
    run_splits(runner, problems, [SPLITS[name] for name in chosen], solvers)
    by_split = {name: results_of(runner, problems, SPLITS[name], solvers) for name in chosen}
    if published and paper.TABULATED_SPLIT in by_split:
        comparison = paper.compare_with_table(by_split[paper.TABULATED_SPLIT], published)
        show("### Table 2", *comparison)
    show("### Conclusions", paper.weigh_conclusions(by_split))
    if panels := {name: results for name, results in by_split.items() if results}:
        for measure in ("iterations", "evaluations"):
            draw_profiles(runner.records.folder / f"paper-{measure}.png", panels, measure)


@benchmark.command()
@takes_problems
@takes_runner(cap=10)
def cheap(problems: Sequence[Problem], runner: Runner) -> None:
    """Time method=auto against sbfgs-p on marked algebra. Both always run afresh."""
    names = ("auto", "sbfgs-p")
    solvers, wanted = list(map(find_solver, names)), [SPLITS[name] for name in _MARKED_SPLITS]
    run_splits(replace(runner, redo=names), problems, wanted, solvers)
    for split in wanted:
        if results := results_of(runner, problems, split, solvers):
            show(f"### {split.name}", *summarise(results, baseline="sbfgs-p"))


@benchmark.command()
@takes_problems
@takes_cap(60)
def evaluators(problems: Sequence[Problem], cap: float) -> None:
    """Time the built-in evaluator against bare calls of ASL."""
    show(compare_evaluators(problems, cap))
