"""Damaged inputs for the readers. Each must give a result, or a refusal that names a file."""

import random
import re
import struct
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbfgs_cli.algebra.analysis import analyse
from sbfgs_cli.algebra.operators import ARITY, Op
from sbfgs_cli.algebra.splitting import split
from sbfgs_cli.algebra.suffix_file import read_suffix_file
from sbfgs_cli.ampl.assignments import VERSION, parse_assignments, parse_word
from sbfgs_cli.ampl.nl.reader import read_nl
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.core.options import Options
from sbfgs_cli.output.listing import list_model
from sbfgs_cli.problem.assembly import assemble
from tests.support.algebra import call, defined, node, total, variables
from tests.support.journal_fuzzing import Journals
from tests.support.nl import DIALECTS, Nl

_NUMBERS = [
    *b"0 1 2 3 4 -1 0.5 255 2147483647 2147483648 1e308 -1e308 1e-320 inf -inf nan".split(),
    b"9" * 30,
]
_WORDS = [
    *(bytes([byte]) for byte in b"\n\r\t\0\x1a\xff #*-=?'\"[].~CFGJLOSVbdfhklnorsvx"),
    *(word.encode() for word in ("known", "unknown_", "term", "ß", "\ufeff", "\u2028", "h2:")),
    b"x" * 5000,
    b" " * 5000,
]
_PACKED = [
    *(struct.pack(form, n) for form in ("<i", ">i") for n in (-1, 0, 1, 2, 2**31 - 1, *ARITY)),
    *(struct.pack("<d", float(number)) for number in _NUMBERS),
]

x, y, z = variables(3)
_ALGEBRA = Nl(
    objectives=[total([x**2, node(Op.EXP, defined(1)), 3 * y * x / 2]), defined(0) - z**4],
    start=[1, 2, 3],
    constraints=[(0, node(Op.PIECEWISE, -1, 0.5, 2, 3, 4, y), 9), (1, node(Op.MAX, x, z, 2), 1)],
    definitions=[x - 2 * y, node(Op.IF, x < 2, defined(0) ** 3, node(Op.SQRT, 2) * z)],
    bounds={0: (0, 5)},
    linear={0: 3},
    marked={"variable": [1], "objective": [1]},
    suffixes={("variable", "scaling_factor"): {0: 2}, ("variable", "ipopt_zL_in"): {0: 1}},
    duals={1: 2},
)
_CALLS = Nl(
    objectives=[node(Op.IF, x < 1, defined(0), call(1, call(0, y), "a b")) + z**2],
    start=[1, 2, 3],
    definitions=[call(0, x + y) ** 2],
    functions=["heat", "known_flow"],
)
_COMPANIONS = {
    "row": "limit[1] unknown_peak cost größe",
    "col": "x[1] x[2] plant.known_z gap choice",
    "suffix": "# marks\nterm 1-2 unknown\nvariable x[*] known # why\nterm gap unknown\n"
    "objective COST known\nconstraint * unknown",
}
_OPTION_FILE = '# mine\ntol 1e-8\nmu_strategy adaptive  # why\noutput_file "a b"\nprint_level 5\n'
_OPTIONS = (
    b"tol=1e-8 method = sbfgs-p max_iter 50 least_squares version",
    b"report='a ''b''.json' plot=\"~/c d.png\" objno=None memory= outlev=? max_time=2.5",
)


@dataclass(frozen=True)
class Target:
    """`read` finds a damaged sample in `file`, in the working folder, beside a sound model."""

    file: str
    samples: Sequence[bytes]
    read: Callable[[], None]

    def damaged(self, seed):
        rng = random.Random(seed)
        content = rng.choice(self.samples)
        for _ in range(rng.choice((1, 1, 2, 4))):
            content = rng.choice(_MUTATIONS)(content, rng)
        return content

    def accepts(self, seed):
        """Whether it is read or refused. Anything else is raised, a warning too."""
        _ALGEBRA.write(**(_COMPANIONS if self.file != "model.nl" else {}))
        Path(self.file).write_bytes(self.damaged(seed))
        try:
            with warnings.catch_warnings(action="error"):
                self.read()
        except Refusal as refusal:
            message = str(refusal)
        else:
            return True
        assert message.startswith("model.") or not self.file.startswith("model."), message
        return False


def _read_model():
    rules = read_suffix_file(path) if (path := Path("model.suffix")).exists() else []
    analysis = analyse(read_nl(Path("model.nl"))[0], rules, None)
    "\n".join(list_model(analysis)).encode()
    if analysis.model.functions:
        split(analysis, analysis.marking.unknown_terms, lift_squares=True)
        return
    try:
        problem = assemble(analysis, Options(evaluator="numpy"), None, Budget(None, None)).problem
    except Refusal as refusal:
        raise Refusal(f"model.nl: {refusal}") from None  # as the command does
    with suppress(EvaluationError), np.errstate(over="ignore", invalid="ignore"):
        point = problem.at(problem.start)
        point.hessian(point.adjoints(np.ones(1 + problem.n_constraints)))


def _read_options():
    text = Path("options").read_bytes().decode(errors="surrogateescape")
    for parse in (parse_word, parse_assignments):
        Options.parse([pair for pair in parse(text) if pair[0] != VERSION and pair[1] != "?"])


def _read_option_file():
    Options.parse({"option_file_name": "model.opt"})


def _splice(content, rng):
    at = rng.randint(0, len(content))
    piece = rng.choice([b"", rng.randbytes(1), rng.choice(_WORDS), rng.choice(_NUMBERS)])
    return content[:at] + piece + content[at + rng.choice((0, 1, 1, 3, len(content))) :]


def _change_number(content, rng):
    return _change_one(rb"[\d.]+", content, rng, lambda _: rng.choice(_NUMBERS))


def _change_node(content, rng):
    """This leaves a valid text file, and so reaches what lies beyond the parser."""

    def another(old):
        if old[0] != ord("o"):
            return rng.choice([b"n" + rng.choice(_NUMBERS), b"v%d" % rng.randrange(4)])
        arity = ARITY.get(int(old[1:]), 2)
        return b"o%d" % rng.choice([op for op in ARITY if ARITY[op] == arity])

    return _change_one(rb"(?m)^(o\d\d?|[nv][-\d.]+)$", content, rng, another)


def _change_one(pattern, content, rng, replacement):
    if not (matches := list(re.finditer(pattern, content))):
        return _splice(content, rng)
    match = rng.choice(matches)
    return content[: match.start()] + replacement(match[0]) + content[match.end() :]


def _change_field(content, rng):
    at, field = rng.randint(0, len(content)), rng.choice(_PACKED)
    at = content.find(rng.choice(b"onvxJGS"), at) + 1 or at
    return content[:at] + field + content[at + len(field) :]


def _move_lines(content, rng):
    lines = content.splitlines(keepends=True)
    start, at = rng.randint(0, len(lines)), rng.randint(0, len(lines))
    run = slice(start, start + rng.randint(1, 4))
    moved = lines[run]
    if rng.random() < 0.5:
        del lines[run]
    return b"".join(lines[:at] + moved + lines[at:])


def _models(dialects):
    return [nl.content(dialect) for nl in (_ALGEBRA, _ALGEBRA, _CALLS) for dialect in dialects]


def _saved(text):
    return [text.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")]


_MUTATIONS = (_splice, _change_number, _change_field, _move_lines, *[_change_node] * 3)
TARGETS = {
    "text": Target("model.nl", _models(DIALECTS[:1]), _read_model),
    "binary": Target("model.nl", _models(DIALECTS[1:]), _read_model),
    "rows": Target("model.row", _saved(_COMPANIONS["row"].replace(" ", "\n")), _read_model),
    "columns": Target("model.col", _saved(_COMPANIONS["col"].replace(" ", "\n")), _read_model),
    "rules": Target("model.suffix", _saved(_COMPANIONS["suffix"]), _read_model),
    "options": Target("options", _OPTIONS, _read_options),
    "ipopt": Target("model.opt", _saved(_OPTION_FILE), _read_option_file),
    "journal": Journals(),
}
