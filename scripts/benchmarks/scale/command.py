"""`benchmark scale`: a subcommand for each case, which yields its tables."""

import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any

import click

from scripts.benchmarks.arguments import Command, takes_cap, takes_folder, takes_problems
from scripts.benchmarks.problems import Kind, Problem, of_kind
from scripts.benchmarks.scale.models import Files, chain, low_rank, split_by_terms
from scripts.benchmarks.scale.race import Entrant, Finish, Race
from scripts.benchmarks.splits import Inapplicable
from scripts.benchmarks.tables import geometric_mean, markdown, show

Case = Callable[..., Iterator[str]]

_SIZE = click.IntRange(3)
_MEASURES = ["Outcome", "Seconds", "Peak MB"]


@click.group()
def scale() -> None:
    """Time whole processes, one at a time, beside their peers."""


def _racing(cap: float, repeats: int) -> Callable[[Case], Command]:
    def decorate(case: Case) -> Command:
        @takes_folder
        @takes_cap(cap)
        @click.option("--repeats", type=click.IntRange(1), default=repeats, help="For a median.")
        @click.option("--keyword", multiple=True, metavar="NAME=VALUE", help="For sbfgs.")
        @wraps(case)
        def run(out: Path, cap: float, repeats: int, keyword: Sequence[str], **others: Any) -> None:
            (folder := out / "scale").mkdir(parents=True, exist_ok=True)
            for paragraph in case(Race(folder, cap, repeats, keyword), **others):
                show(paragraph)

        return run

    return decorate


@scale.command("chain")
@_racing(cap=60, repeats=1)
@click.option("--n", type=_SIZE, default=100_000)
def chain_beside_peers(race: Race, n: int) -> Iterator[str]:
    """The chain model, beside POUNCE and SciPy."""
    for knows_cosh in (True, False):
        files = chain(race.folder, n, knows_cosh)
        entrants = [race.sbfgs(files), race.pounce(files, is_exact=True), *_limited(race, files)]
        yield from _standings(files, race.run(files, entrants))


@scale.command()
@_racing(cap=300, repeats=1)
@click.option("--n", "sizes", type=_SIZE, multiple=True, default=[10_000, 100_000, 1_000_000])
def growth(race: Race, sizes: Sequence[int]) -> Iterator[str]:
    """How time and memory grow with the chain's length."""
    rows = []
    for knows_cosh in (True, False):
        before = Finish(math.nan, math.nan, has_ended=False)
        for n in sizes:
            files = chain(race.folder, n, knows_cosh)
            [finish] = race.run(files, [race.sbfgs(files)]).values()
            growth = finish.seconds / before.seconds, finish.megabytes / before.megabytes
            rows.append([files.title, *_measures(before := finish), *growth])
    yield markdown(["Model", *_MEASURES, "Time, over the last", "Memory, over the last"], rows)


@scale.command()
@_racing(cap=60, repeats=1)
@click.option("--n", "sizes", type=_SIZE, multiple=True, default=[100, 1000, 10_000, 100_000])
def rank(race: Race, sizes: Sequence[int]) -> Iterator[str]:
    """Evaluations for an ill-conditioned quadratic plus an unknown part of rank 3."""
    rows, report = [], race.folder / "report.json"
    for n in sizes:
        files = low_rank(race.folder, n)
        report.unlink(missing_ok=True)
        [finish] = race.run(files, [race.sbfgs(files, f"report={report.name}")]).values()
        cost = json.loads(report.read_text())["unknown_evaluations"] if report.exists() else ""
        rows.append([files.title, *_measures(finish), cost])
    yield markdown(["Model", *_MEASURES, "Evaluations"], rows)


@scale.command()
@takes_problems
@_racing(cap=30, repeats=1)
def collection(race: Race, problems: Sequence[Problem]) -> Iterator[str]:
    """The terms split of unconstrained problems, beside both L-BFGS peers."""
    results = {}
    for files in _split_files(race, problems):
        results[files.title] = race.run(files, [race.sbfgs(files), *_limited(race, files)])
    names = list(next(iter(results.values()), ()))

    def shown(finish: Finish) -> str:
        figures = f"{finish.seconds:.2f} s, {finish.megabytes:.0f} MB"
        return figures if finish.is_solved else f"({_outcome(finish)})"

    rows = [[title, *map(shown, finishes.values())] for title, finishes in results.items()]
    solved = (sum(finishes[name].is_solved for finishes in results.values()) for name in names)
    common = [row for row in results.values() if all(finish.is_solved for finish in row.values())]
    ratios = (
        geometric_mean(f["sbfgs"].seconds / f[name].seconds for f in common) for name in names
    )
    rows.append([f"Solved, of {len(results)}", *solved])
    rows.append([f"sbfgs's time over it, on the {len(common)} that all solve", *ratios])
    yield markdown(["Model", *names], rows)


@scale.command()
@takes_problems
@_racing(cap=600, repeats=1)
def loading(race: Race, problems: Sequence[Problem]) -> Iterator[str]:
    """The time until the start is evaluated, beside ASL's time to load; then the solve."""
    for files in _split_files(race, problems):
        ready = replace(race.sbfgs(files, "max_iter=0", name="sbfgs, ready"), sol=None)
        entrants = [ready, race.asl_loading(files), race.sbfgs(files)]
        yield from _standings(files, race.run(files, entrants))


@scale.command()
@takes_problems
@_racing(cap=10, repeats=9)
def startup(race: Race, problems: Sequence[Problem]) -> Iterator[str]:
    """A small solve, beside the import of NumPy, SciPy and Click."""
    statement = "import numpy, scipy.linalg, click"
    imports = Entrant(f"`{statement}`", [sys.executable, "-c", statement])
    for files in _split_files(race, problems):
        yield from _standings(files, race.run(files, [race.sbfgs(files), imports]))


def _limited(race: Race, files: Files) -> list[Entrant]:
    return [race.pounce(files, is_exact=False), race.scipy(files)]


def _split_files(race: Race, problems: Sequence[Problem]) -> Iterator[Files]:
    for problem in of_kind(problems, Kind.UNCONSTRAINED):
        try:
            yield split_by_terms(race.folder, problem)
        except Inapplicable as reason:
            print(f"{problem.name} is left out: {reason}", file=sys.stderr)


def _standings(files: Files, finishes: Mapping[str, Finish]) -> Iterator[str]:
    first = next(iter(finishes.values()))
    rows = ([name, *_measures(f), first.seconds / f.seconds] for name, f in finishes.items())
    yield markdown([files.title, *_MEASURES, "The first's time over it"], rows)


def _measures(finish: Finish) -> list[object]:
    return [_outcome(finish), finish.seconds, f"{finish.megabytes:.0f}"]


def _outcome(finish: Finish) -> str:
    if not finish.has_ended:
        return "killed"
    if math.isnan(finish.error):
        return "ended"
    return "solved" if finish.is_solved else f"gradient {finish.error:.0e}"
