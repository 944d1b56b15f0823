"""`benchmark flowsheets`: process models, beside Ipopt, and POUNCE's results in their index."""

import csv
import math
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import click

from sbfgs_cli.algebra.analysis import analyse
from sbfgs_cli.algebra.suffix_file import Rule
from sbfgs_cli.ampl.nl.reader import read_nl
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import read_lines
from sbfgs_cli.core.options import Options
from sbfgs_cli.problem.assembly import assemble
from sbfgs_cli.solve import solve
from scripts.benchmarks.arguments import takes_cap
from scripts.benchmarks.forking import Lost, run_forked
from scripts.benchmarks.ipopt import HOW_TO_INSTALL, Ipopt
from scripts.benchmarks.tables import geometric_mean, markdown, show

_SPLITS = {"known": (), "unknown": (Rule("term", "*", is_unknown=True, place="the benchmark"),)}
_SAME_OBJECTIVE = 1e-5  # relative, or absolute below 1
_ITERATION_FACTOR, _EXTRA_ITERATIONS = 1.5, 10


@dataclass(frozen=True)
class Flowsheet:
    """A line of the index."""

    path: Path
    objective: float
    iterations: int  # with exact Hessians
    lbfgs_evaluations: int | None  # None where L-BFGS fails

    def is_at(self, objective: float) -> bool:
        return abs(objective - self.objective) <= _SAME_OBJECTIVE * max(1, abs(self.objective))


@dataclass(frozen=True)
class Attempt:
    outcome: str
    is_solved: bool = False
    iterations: int | None = None
    evaluations: int | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None  # of the whole job, less the start-up


Attempts = Mapping[Flowsheet, Attempt]


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--only", multiple=True, metavar="GLOB", help="Only models with such a name.")
@click.option("--split", "chosen", multiple=True, type=click.Choice(_SPLITS), default=[*_SPLITS])
@click.option(
    "--max-time",
    type=click.FloatRange(0, min_open=True),
    default=30,
    help="The keyword max_time, where all terms are unknown.",
)
@takes_cap(300)
@click.option("--jobs", type=click.IntRange(1), default=1, help="Runs at a time.")
@click.option(
    "--ipopt",
    "executable",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Ipopt's executable, to run where nothing is marked. [default: ipopt on the PATH]",
)
def flowsheets(
    folder: Path,
    only: Sequence[str],
    chosen: Sequence[str],
    max_time: float,
    cap: float,
    jobs: int,
    executable: Path | None,
) -> None:
    """Solve the models in FOLDER's index.csv, with nothing marked and with all terms unknown."""
    models = _read_index(folder / "index.csv", only or ["*"])
    ipopt = Ipopt.find(executable)
    for split in chosen:
        is_known = split == "known"
        options = Options(max_time=None if is_known else max_time)
        attempts = dict.fromkeys(models, Attempt("not run"))
        ended = run_forked(partial(_attempt, _SPLITS[split], options), models, jobs, cap)
        for done, (model, attempt) in enumerate(ended, start=1):
            attempts[model] = Attempt(attempt.reason) if isinstance(attempt, Lost) else attempt
            words = f"[{done}/{len(models)}]", model.path.stem, split, attempts[model].outcome
            print(*words, sep="  ", file=sys.stderr)
        if is_known:
            peers = {model: _attempt_by(ipopt, model, cap) for model in models} if ipopt else {}
            show(*_report_known(attempts, peers))
        else:
            show(*_report_unknown(attempts, max_time))


def _read_index(path: Path, globs: Sequence[str]) -> list[Flowsheet]:
    models = []
    for row in csv.DictReader(read_lines(path), restval=""):
        try:
            if not any(fnmatch(name := row["name"], glob) for glob in globs):
                continue
            if not row["status"].startswith("Optimal"):
                print(f"{name} is left out: the index has no solution of it", file=sys.stderr)
                continue
            lbfgs = int(row["lbfgs_evaluations"]) if row["lbfgs_evaluations"] else None
            figures = float(row["objective"]), int(row["iterations"]), lbfgs
        except KeyError as error:
            raise Refusal(f"{path} has no column {error}") from None
        except ValueError as error:
            raise Refusal(f"{path}, {name}: {error}") from None
        models.append(Flowsheet(path.with_name(f"{name}.nl"), *figures))
    if not models:
        raise Refusal(f"no solved model in {path} fits these filters")
    return models


def _attempt(rules: Sequence[Rule], options: Options, model: Flowsheet) -> Attempt:
    started, budget = time.process_time(), Budget(options.max_evals, options.max_time)
    analysis = analyse(read_nl(model.path)[0], rules, None)
    result = solve(assemble(analysis, options, None, budget), options)
    cpu_seconds = time.process_time() - started
    return Attempt(
        *_judged(model, result.status.word, result.status.is_success, result.objective),
        result.iterations,
        result.unknown_evaluations,
        result.seconds,
        cpu_seconds,
    )


def _attempt_by(ipopt: Ipopt, model: Flowsheet, cap: float) -> Attempt:
    try:
        sense = analyse(read_nl(model.path)[0], (), None).sense
    except Refusal:
        return Attempt("not run")
    log = ipopt.solve(model.path, cap)
    word = "solved" if log.is_success else log.ending
    outcome, is_solved = _judged(model, word, log.is_success, sense * log.objective)
    print(model.path.stem, "ipopt", outcome, sep="  ", file=sys.stderr)
    return Attempt(outcome, is_solved, log.iterations, cpu_seconds=log.seconds)


def _judged(model: Flowsheet, word: str, is_success: bool, objective: float) -> tuple[str, bool]:
    """The outcome in words, and whether the model counts as solved."""
    if is_success and not model.is_at(objective):
        return f"success at {objective:.8g}, not {model.objective:.8g}", False
    return word, is_success


def _report_known(attempts: Attempts, peers: Attempts) -> Iterator[str]:
    """`peers` has Ipopt's attempts, and is empty without Ipopt."""
    yield "### Nothing marked"
    header = ["Model", "Outcome", "Iterations", "POUNCE's", "Seconds"]
    rows = [
        [m.path.stem, a.outcome, a.iterations, m.iterations, a.seconds] for m, a in attempts.items()
    ]
    if peers:
        header += ["Ipopt's outcome", "Ipopt's iterations", "Iterations over Ipopt's"]
        header += ["CPU ms", "Ipopt's CPU ms", "CPU time over Ipopt's"]
        for row, model in zip(rows, attempts, strict=True):
            row += _beside_ipopt(attempts[model], peers[model])
    yield markdown(header, map(_dashed, rows))
    solved = _solved(attempts)
    prompt = sum(
        a.iterations <= _ITERATION_FACTOR * m.iterations + _EXTRA_ITERATIONS for m, a in solved
    )
    yield (
        f"Solved: {len(solved)} of {len(attempts)}. Within {_ITERATION_FACTOR} times POUNCE's "
        f"iterations, plus {_EXTRA_ITERATIONS}: {prompt}."
    )
    if peers:
        yield from _compare_with_ipopt(attempts, peers)
    else:
        yield f"Ipopt is left out: {HOW_TO_INSTALL}, and give `--ipopt DIR/bin/ipopt`."


def _beside_ipopt(ours: Attempt, theirs: Attempt) -> list[object]:
    by_iterations = by_time = None
    if ours.is_solved and theirs.is_solved:
        by_iterations, by_time = _iteration_ratio(ours, theirs), _time_ratio([(ours, theirs)])
    times = [None if a.cpu_seconds is None else round(1e3 * a.cpu_seconds) for a in (ours, theirs)]
    return [theirs.outcome, theirs.iterations, by_iterations, *times, by_time]


def _compare_with_ipopt(attempts: Attempts, peers: Attempts) -> Iterator[str]:
    yield f"Ipopt solves {len(_solved(peers))} of {len(peers)}."
    if pairs := [(a, peers[m]) for m, a in _solved(attempts) if peers[m].is_solved]:
        mean = geometric_mean(_iteration_ratio(*pair) for pair in pairs)
        yield (
            f"Over Ipopt's, on the {len(pairs)} that both solve: iterations {mean:.2f} (geometric "
            f"mean), and CPU time less start-up {_time_ratio(pairs):.2f} (in total)."
        )


def _iteration_ratio(ours: Attempt, theirs: Attempt) -> float:
    return (ours.iterations or 1) / (theirs.iterations or 1)


def _time_ratio(pairs: Sequence[tuple[Attempt, Attempt]]) -> float:
    """NaN if Ipopt's time cannot be told from its start-up."""
    ours, theirs = (sum(a.cpu_seconds for a in side) for side in zip(*pairs, strict=True))
    return ours / theirs if theirs else math.nan


def _report_unknown(attempts: Attempts, max_time: float) -> Iterator[str]:
    yield f"### All terms unknown, max_time={max_time:g}"
    rows = (
        [m.path.stem, a.outcome, a.evaluations, m.lbfgs_evaluations, a.seconds]
        for m, a in attempts.items()
    )
    yield markdown(["Model", "Outcome", "Evaluations", "L-BFGS's", "Seconds"], map(_dashed, rows))
    solved = _solved(attempts)
    by_lbfgs = sum(model.lbfgs_evaluations is not None for model in attempts)
    yield f"Solved: {len(solved)} of {len(attempts)}. L-BFGS solves {by_lbfgs}."
    if ratios := [
        (a.evaluations or 1) / m.lbfgs_evaluations for m, a in solved if m.lbfgs_evaluations
    ]:
        mean = geometric_mean(ratios)
        yield f"Evaluations over L-BFGS's, on the {len(ratios)} that both solve: {mean:.2f}."


def _solved(attempts: Attempts) -> list[tuple[Flowsheet, Attempt]]:
    return [(model, attempt) for model, attempt in attempts.items() if attempt.is_solved]


def _dashed(row: Sequence[object]) -> list[object]:
    return ["–" if cell is None else cell for cell in row]
