"""Command-line arguments that several suites share."""

import os
import sys
from collections.abc import Callable, Sequence
from fnmatch import fnmatch
from functools import wraps
from pathlib import Path
from typing import Any

import click

from sbfgs_cli.core.errors import Refusal
from scripts.benchmarks.problems import classify, find_files, stem_of
from scripts.benchmarks.records import Records, Run
from scripts.benchmarks.runner import Runner

_ROOT = Path(__file__).parents[2]

Command = Callable[..., None]

takes_folder = click.option(
    "--out",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    default=_ROOT / "build" / "benchmark",
    show_default="build/benchmark",
    help="Folder for runs.csv, pictures and generated models.",
)
takes_jobs = click.option(
    "--jobs", type=click.IntRange(1), default=os.cpu_count(), help="Runs at a time."
)


def takes_cap(default: float) -> Callable[[Command], Command]:
    seconds = click.FloatRange(0, min_open=True)
    return click.option("--cap", type=seconds, default=default, help="CPU seconds for each run.")


def takes_problems(command: Command) -> Command:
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


def takes_runner(cap: float) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        @takes_folder
        @takes_cap(cap)
        @takes_jobs
        @click.option(
            "--redo", multiple=True, metavar="SOLVER", help="Repeat this solver's runs, or `all`."
        )
        @click.option("--recorded", is_flag=True, help="Run nothing: report what is recorded.")
        @wraps(command)
        def build(
            out: Path, jobs: int, cap: float, redo: Sequence[str], recorded: bool, **others: Any
        ) -> None:
            records = Records(out / "runs.csv", Run)
            command(runner=Runner(records, jobs, cap, redo, recorded), **others)

        return build

    return decorate
