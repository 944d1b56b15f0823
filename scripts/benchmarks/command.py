"""The command line."""

import os
import sys
from collections.abc import Callable, Sequence
from fnmatch import fnmatch
from functools import wraps
from pathlib import Path
from typing import Any

import click

from sbfgs_cli.errors import Refusal
from scripts.benchmarks.problems import Kind, Problem, classify, find_files, stem_of
from scripts.benchmarks.profiles import draw_profiles
from scripts.benchmarks.records import Records
from scripts.benchmarks.runner import Runner, of_kind
from scripts.benchmarks.solvers import SOLVERS, find_solver
from scripts.benchmarks.splits import SPLITS
from scripts.benchmarks.tables import by_problem, summarise

_ROOT = Path(__file__).parents[2]

Command = Callable[..., None]


@click.group(context_settings={"show_default": True, "help_option_names": ["-h", "--help"]})
def benchmark() -> None:
    """Measure sbfgs beside other solvers. Tables go to stdout, and progress to stderr."""


def main() -> None:
    try:
        benchmark()
    except Refusal as refusal:
        sys.exit(f"benchmark: {refusal}")


def _takes_problems(command: Command) -> Command:
    @click.argument("places", nargs=-1, type=click.Path(exists=True, path_type=Path))
    @click.option("--min-n", default=1, help="Fewest variables.")
    @click.option("--max-n", default=sys.maxsize, show_default=False, help="Most variables.")
    @click.option("--only", multiple=True, metavar="GLOB", help="Only problems with such a name.")
    @click.option("--skip", multiple=True, metavar="GLOB", help="No problems with such a name.")
    @wraps(command)
    def select(
        places: Sequence[Path],
        min_n: int,
        max_n: int,
        only: Sequence[str],
        skip: Sequence[str],
        **others: Any,
    ) -> None:
        def is_named(path: Path) -> bool:
            def matches(globs: Sequence[str]) -> bool:
                return any(fnmatch(stem_of(path), glob) for glob in globs)

            return matches(only or "*") and not matches(skip)

        paths = filter(is_named, find_files(places or [_ROOT / "models" / "benchmark"]))
        problems = [p for p in map(classify, paths) if min_n <= p.n_variables <= max_n]
        if not problems:
            raise Refusal("no .nl file fits these places and filters")
        command(problems=problems, **others)

    return select


def _takes_runner(command: Command) -> Command:
    @click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        default=_ROOT / "build" / "benchmark",
        show_default="build/benchmark",
        help="Folder for runs.csv and the pictures. Runs that are recorded there are not repeated.",
    )
    @click.option("--jobs", type=click.IntRange(1), default=os.cpu_count(), help="Runs at a time.")
    @click.option(
        "--cap",
        type=click.FloatRange(0, min_open=True),
        default=10.0,
        help="CPU seconds for a run. Runs that met a lower cap are repeated.",
    )
    @click.option("--redo", multiple=True, metavar="SOLVER", help="Repeat this solver's runs.")
    @click.option("--recorded", is_flag=True, help="Run nothing: report what is recorded.")
    @wraps(command)
    def build(
        out: Path, jobs: int, cap: float, redo: Sequence[str], recorded: bool, **others: Any
    ) -> None:
        command(runner=Runner(Records(out), jobs, cap, redo, recorded), **others)

    return build


@benchmark.command()
@_takes_problems
@_takes_runner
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
    """Count evaluations on each split of the problems in PLACES (default: models/benchmark)."""
    solvers, wanted = list(map(find_solver, names)), [SPLITS[name] for name in chosen or SPLITS]
    runner.run(problems, wanted, solvers)
    for kind in Kind:
        for split in wanted:
            if results := runner.results(of_kind(problems, kind), split, solvers):
                title = f"{kind.capitalize()}, {split.name}"
                _show(f"### {title}", *summarise(results, baseline))
                if details:
                    _show(by_problem(results))
                if profiles:
                    path = runner.records.folder / f"{kind}-{split.name}.png"
                    draw_profiles(path, {title: results})


def _show(*paragraphs: str) -> None:
    for paragraph in paragraphs:
        print(paragraph, end="\n\n", flush=True)
