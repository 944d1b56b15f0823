"""Models of any size, written straight as text: a modelling layer would outlast the solves."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sbfgs_cli.algebra.evaluators.asl.writer import format_nl
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Floats
from scripts.benchmarks.problems import Problem
from scripts.benchmarks.splits import SPLITS

_COUPLING = 1e4
_CONDITION = 1e6
_RANK = 3


@dataclass(frozen=True)
class Files:
    """A model for the peers, and how sbfgs is told what is unknown in it."""

    title: str
    n_variables: int
    plain: Path
    marked: Sequence[str]  # the words that follow `sbfgs`
    gradient: Callable[[Floats], Floats] | None = None  # for a judge that cannot read the file


def chain(folder: Path, n: int, knows_cosh: bool) -> Files:
    """Σ cosh(xᵢ - cᵢ) + 1e4 Σ (xᵢ₊₁ - xᵢ)², with each cᵢ in [0, 2]."""
    centres = np.random.default_rng(0).uniform(0, 2, n).tolist()
    cosh = f"o{Op.COSH}\no{Op.SUBTRACT}\nv%d\nn%.6f\n"
    link = f"o{Op.MULTIPLY}\nn{_COUPLING:g}\no{Op.POWER}\no{Op.SUBTRACT}\nv%d\nv%d\nn2\n"
    terms = [cosh % pair for pair in enumerate(centres)] + [link % (i + 1, i) for i in range(n - 1)]
    unknown = range(n, len(terms)) if knows_cosh else range(n)
    title = f"chain, n = {n:,}, {'links' if knows_cosh else 'cosh'} unknown"
    return _written(title, folder / f"chain-{n}.nl", n, terms, unknown)


def low_rank(folder: Path, n: int) -> Files:
    """A known Σ dᵢ(xᵢ - 1)², plus an unknown Σ cosh(aⱼ'x - j) with three dense unit vectors."""
    weights = np.geomspace(1, _CONDITION, n).tolist()
    square = f"o{Op.MULTIPLY}\nn%r\no{Op.POWER}\no{Op.SUBTRACT}\nv%d\nn1\nn2\n"
    terms = [square % (weight, i) for i, weight in enumerate(weights)]
    A = np.random.default_rng(0).normal(size=(_RANK, n))
    A /= np.linalg.norm(A, axis=1, keepdims=True)
    for j, direction in enumerate(A, start=1):
        entries = enumerate(direction.tolist())
        products = "".join(f"o{Op.MULTIPLY}\nn{a!r}\nv{i}\n" for i, a in entries)
        terms.append(f"o{Op.COSH}\no{Op.SUM}\n{n + 1}\n{products}n{-j}\n")
    files = _written(f"rank 3, n = {n:,}", folder / f"rank-{n}.nl", n, terms, range(n, len(terms)))

    # POUNCE's reader would lay out the dense Hessian.
    def gradient(x: Floats) -> Floats:
        return 2 * np.multiply(weights, x - 1) + np.sinh(A @ x - np.arange(1, _RANK + 1)) @ A

    return replace(files, gradient=gradient)


def split_by_terms(folder: Path, problem: Problem) -> Files:
    stem = problem.name.replace("/", "-")
    plain, marked = folder / f"{stem}.nl", folder / f"{stem}-terms.nl"
    if not marked.exists() or marked.stat().st_mtime < problem.path.stat().st_mtime:
        plain.write_text(problem.text())
        marked.write_text(format_nl(SPLITS["terms"].mark(problem.model(), [])))
    n = problem.n_variables
    return Files(f"{problem.name}, n = {n:,}", n, plain, [str(marked)])


def _written(title: str, path: Path, n: int, terms: Sequence[str], unknown: range) -> Files:
    with path.open("w") as file:
        file.writelines(_unconstrained_nl(n, terms))
    rules = path.with_suffix(f".from-{unknown.start + 1}.rules")
    rules.write_text(f"term {unknown.start + 1}-{unknown.stop} unknown\n")
    return Files(title, n, path, [str(path), "--suffix-file", str(rules)])


def _unconstrained_nl(n: int, terms: Sequence[str]) -> Iterable[str]:
    """The sum of the terms, to be minimised from 0."""
    yield f"g3 1 1 0\n{n} 0 1 0 0\n0 1\n0 0\n0 {n} 0\n0 0 0 1\n0 0 0 0 0\n0 {n}\n0 0\n0 0 0 0 0\n"
    yield f"O0 0\no{Op.SUM}\n{len(terms)}\n"
    yield from terms
    yield "b\n" + "3\n" * n
    yield f"k{n - 1}\n" + "0\n" * (n - 1)
    yield f"G0 {n}\n" + "".join(f"{i} 0\n" for i in range(n))
