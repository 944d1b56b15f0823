"""The experiments of Petra, Chiang and Anitescu (2019), beside their Table 2."""

import csv
from collections.abc import Iterator, Mapping
from pathlib import Path

from sbfgs_cli.core.errors import Refusal
from scripts.benchmarks.records import Run
from scripts.benchmarks.runner import Results
from scripts.benchmarks.tables import Runs, markdown, n_solved, ratio

TABULATED_METHODS = ("newton", "bfgs", "sbfgs-m", "sbfgs-p")
METHODS = (*TABULATED_METHODS, "sub-m", "sub-p")
TABULATED_SPLIT = "ratio-0.5"
RATIOS = ("ratio-0.25", TABULATED_SPLIT, "ratio-0.75")
SUBSPACE = "subspace"

_AGREEMENT = 0.15  # in the geometric mean of iterations
_MOST_FEWER_SOLVED = 2
_OUTLIER = 3.0

# Each conclusion, as the pairs of methods and the splits that bear on it.
_CONCLUSIONS = {
    "Structured beats plain BFGS": (
        [("sbfgs-m", "bfgs"), ("sbfgs-p", "bfgs")],
        [*RATIOS, SUBSPACE],
    ),
    "P beats M": ([("sbfgs-p", "sbfgs-m")], [*RATIOS, SUBSPACE]),
    "Subspace beats full space": ([("sub-m", "sbfgs-m"), ("sub-p", "sbfgs-p")], [SUBSPACE]),
}


def read_table(path: Path) -> dict[str, dict[str, str]]:
    """Its columns are `problem`, and each method's `_status`, `_iterations` and `_evaluations`."""
    with path.open(newline="") as file:
        reader = csv.DictReader(file)
        counts = ("status", "iterations", "evaluations")
        needed = ["problem", *(f"{m}_{count}" for m in TABULATED_METHODS for count in counts)]
        if missing := [column for column in needed if column not in (reader.fieldnames or ())]:
            raise Refusal(f"{path}: the column {missing[0]} is missing")
        return {row["problem"]: row for row in reader}


def compare_with_table(results: Results, table: Mapping[str, Mapping[str, str]]) -> Iterator[str]:
    rows, notes = [], []
    for method in filter(results.__contains__, TABULATED_METHODS):
        ours = {name: run for name, run in results[method].items() if Path(name).name in table}
        theirs = {name: _published(run, table[Path(name).name]) for name, run in ours.items()}
        iterations = ratio(ours, theirs, "iterations")
        agrees = abs(iterations - 1) <= _AGREEMENT
        agrees &= n_solved(ours) >= n_solved(theirs) - _MOST_FEWER_SOLVED
        counts = f"{n_solved(ours)} of {len(ours)}", n_solved(theirs)
        evaluations = ratio(ours, theirs, "evaluations")
        rows.append([f"`{method}`", *counts, iterations, evaluations, _yes_or_no(agrees)])
        notes += [f"- `{method}` {note}." for note in _disagreements(ours, theirs)]
    header = ["Method", "Solved here", "In the table", "Iterations", "Evaluations", "Agrees"]
    yield markdown(header, rows)
    yield "\n".join(notes)


def weigh_conclusions(by_split: Mapping[str, Results]) -> str:
    """A comparison holds if it needs both fewer iterations and fewer evaluations."""
    rows = []
    for conclusion, (pairs, splits) in _CONCLUSIONS.items():
        for better, worse in pairs:
            for split in filter(by_split.__contains__, splits):
                runs, others = by_split[split].get(better, {}), by_split[split].get(worse, {})
                rows.append([conclusion, f"`{better}` / `{worse}`", split, *_contest(runs, others)])
    least, most = (by_split.get(split, {}) for split in (RATIOS[0], RATIOS[-1]))
    for method in ("sbfgs-m", "sbfgs-p"):
        if method in least and method in most:
            contest = _contest(most[method], least[method])
            rows.append(["The gain grows with η", f"`{method}`", "0.75 / 0.25", *contest])
    header = ["Conclusion", "Methods", "Split", "Solved", "Iterations", "Evaluations", "Holds"]
    return markdown(header, rows)


def _contest(runs: Runs, others: Runs) -> list[object]:
    shared = runs.keys() & others.keys()
    counts = (sum(side[problem].is_solved for problem in shared) for side in (runs, others))
    ratios = [ratio(runs, others, measure) for measure in ("iterations", "evaluations")]
    return [" / ".join(map(str, counts)), *ratios, _yes_or_no(all(r < 1 for r in ratios))]


def _published(ours: Run, row: Mapping[str, str]) -> Run:
    status = row[f"{ours.solver}_status"]
    return Run(
        *ours.key,
        ours.variables,
        status,
        is_solved=status == "1",
        iterations=int(row[f"{ours.solver}_iterations"]),
        evaluations=int(row[f"{ours.solver}_evaluations"]) + 1,  # the table leaves out the start
    )


def _disagreements(ours: Runs, theirs: Runs) -> Iterator[str]:
    findings: dict[str, list[str]] = {}
    for name, run in ours.items():
        other, stem = theirs[name], Path(name).name
        fewer, more = sorted((run.iterations, other.iterations))
        if run.is_solved and not other.is_solved:
            findings.setdefault("solves only here", []).append(stem)
        elif other.is_solved and not run.is_solved:
            findings.setdefault("fails only here", []).append(f"{stem} ({run.status})")
        elif run.is_solved and more > _OUTLIER * max(fewer, 1):
            case = f"{stem} ({run.iterations} against {other.iterations})"
            findings.setdefault("differs widely in iterations", []).append(case)
    return (f"{finding}: {', '.join(cases)}" for finding, cases in sorted(findings.items()))


def _yes_or_no(holds: bool) -> str:
    return "yes" if holds else "**no**"
