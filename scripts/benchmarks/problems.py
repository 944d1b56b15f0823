"""The .nl files that a benchmark runs on."""

import gzip
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from sbfgs_cli.algebra.evaluators.asl.writer import format_nl
from sbfgs_cli.algebra.model import Model
from sbfgs_cli.ampl.nl.header import read_header
from sbfgs_cli.ampl.nl.reader import parse_nl
from sbfgs_cli.core.errors import Refusal

# A text file's `b` segment, as far as its first variable that is not free.
_BOUND = re.compile(rb"^b[ \t]*(?:#.*)?\r?\n(?:3.*\n)*+[0124]", re.MULTILINE)


class Kind(StrEnum):
    UNCONSTRAINED = "unconstrained"
    BOUNDED = "bounded"
    CONSTRAINED = "constrained"


@dataclass(frozen=True)
class Problem:
    path: Path
    kind: Kind
    n_variables: int

    @property
    def name(self) -> str:
        return f"{self.path.parent.name}/{stem_of(self.path)}"

    def model(self) -> Model:
        return parse_nl(_content(self.path), self.name)

    def text(self) -> str:
        return _as_text(_content(self.path), self.name).decode()


def find_files(places: Iterable[Path]) -> Iterator[Path]:
    """Each place is a file, or a folder of files."""
    for place in map(Path.resolve, places):
        yield from (
            sorted([*place.glob("*.nl"), *place.glob("*.nl.gz")]) if place.is_dir() else [place]
        )


def of_kind(problems: Iterable[Problem], kind: Kind) -> list[Problem]:
    return [problem for problem in problems if problem.kind == kind]


def stem_of(path: Path) -> str:
    return path.name.removesuffix(".gz").removesuffix(".nl")


def classify(path: Path) -> Problem:
    content = _content(path)
    header = read_header(content, str(path))
    if header.n_objectives != 1 or header.n_functions:
        raise Refusal(f"{path}: a benchmark problem has one objective and no imported function")
    if header.n_constraints:
        return Problem(path, Kind.CONSTRAINED, header.n_variables)
    text = _as_text(content, str(path))
    is_bounded = _BOUND.match(text, text.rfind(b"\nb") + 1)
    return Problem(path, Kind.BOUNDED if is_bounded else Kind.UNCONSTRAINED, header.n_variables)


def _content(path: Path) -> bytes:
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


def _as_text(content: bytes, source: str) -> bytes:
    return content if content.startswith(b"g") else format_nl(parse_nl(content, source)).encode()
