"""Writing .nl files in every dialect, with none of the product's own writer."""

import math
import struct
from dataclasses import dataclass, field
from pathlib import Path

from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.ampl.nl.reader import parse_nl
from tests.support.algebra import as_node, total, variables

DIALECTS = ("g", "b<", "b>", "z<", "z>", "h<", "h>")
_COUNTED = (Op.MIN, Op.MAX, Op.SUM, Op.COUNT, Op.NUMBEROF, Op.FORALL, Op.EXISTS, Op.ALLDIFF)
_SUFFIX_KINDS = ("variable", "constraint", "objective")


@dataclass
class Nl:
    objectives: list
    start: list
    constraints: list = ()  # (lower, body, upper)
    definitions: list = ()
    bounds: dict = field(default_factory=dict)  # (lower, upper) by variable
    linear: dict = field(default_factory=dict)  # of the first objective, by variable
    maximise: tuple = ()  # the objectives' indices
    functions: tuple = ()  # names
    marked: dict = field(default_factory=dict)  # indices by kind
    suffixes: dict = field(default_factory=dict)  # values by index, by kind and name
    duals: dict = field(default_factory=dict)  # by constraint

    def content(self, dialect="g"):
        n, m = len(self.start), len(self.constraints)
        header = (
            f"{dialect[0]}3 1 1 0\n{n} {m} {len(self.objectives)} 0 0\n"
            f"{m} {len(self.objectives)}\n0 0\n{n} {n} {n}\n"
            f"0 {len(self.functions)} {' <>'.index(dialect[1:])} 1\n0 0 0 0 0\n"
            f"0 {len(self.linear)}\n0 0\n{len(self.definitions)} 0 0 0 0\n"
        )
        encode = _text if dialect == "g" else _binary
        return header.encode() + b"".join(encode(dialect, *record) for record in self._records())

    def write(self, path="model.nl", dialect="g", **companions):
        """`row="a b"` also writes the .row file, and so on. A .suffix is written as given."""
        path = Path(path)
        path.write_bytes(self.content(dialect))
        for extension, text in companions.items():
            lines = text if extension == "suffix" else "\n".join(text.split())
            path.with_suffix(f".{extension}").write_text(lines + "\n", encoding="utf-8")
        return path

    def model(self):
        return parse_nl(self.content(), "model.nl")

    def _records(self):
        """Each is a key and its fields, whose Python types give their binary ones."""
        n = len(self.start)
        for index, name in enumerate(self.functions):
            yield "F", index, 1, -1, name
        for kind, indices in self.marked.items():
            yield "S", _SUFFIX_KINDS.index(kind), len(indices), "unknown_hessian"
            yield from (("", index, 1) for index in indices)
        for (kind, name), values in self.suffixes.items():
            yield "S", 4 + _SUFFIX_KINDS.index(kind), len(values), name
            yield from (("", index, float(value)) for index, value in values.items())
        for index, tree in enumerate(self.definitions):
            yield "V", n + index, 0, 0
            yield from _nodes(tree, n)
        for index, (_, tree, _) in enumerate(self.constraints):
            yield "C", index
            yield from _nodes(tree, n)
        for index, tree in enumerate(self.objectives):
            yield "O", index, int(index in self.maximise)
            yield from _nodes(tree, n)
        if self.duals:
            yield "d", len(self.duals)
            yield from (("", index, float(value)) for index, value in self.duals.items())
        yield "x", n
        yield from (("", index, float(value)) for index, value in enumerate(self.start))
        yield ("r",)
        yield from (_bound(lower, upper) for lower, _, upper in self.constraints)
        yield ("b",)
        yield from (_bound(*self.bounds.get(index, (-math.inf, math.inf))) for index in range(n))
        if self.linear:
            yield "G", 0, len(self.linear)
            yield from (("", index, float(value)) for index, value in self.linear.items())


def valley(n=4, **fields):
    """Rosenbrock's function from a start that leads to its minimum, at 1.

    The walls are objective 1 and the slope is objective 2, which is marked.
    """
    x = variables(n)
    walls = total(10 * (x[i + 1] - x[i] ** 2) ** 2 for i in range(n - 1))
    slope = total((1 - x[i]) ** 2 + (1 - x[i]) ** 4 for i in range(n))
    return Nl([walls, slope], [-0.5] * n, **{"marked": {"objective": [1]}} | fields)


def _nodes(tree, n_variables):
    pending = [as_node(tree)]
    while pending:
        tree = pending.pop()
        pending += reversed(tree.operands)
        if tree.op in (Op.NUMBER, Op.VARIABLE, Op.STRING):
            yield {Op.NUMBER: "n", Op.VARIABLE: "v", Op.STRING: "h"}[tree.op], tree.datum
        elif tree.op == Op.DEFINED:
            yield "v", n_variables + tree.datum
        elif tree.op == Op.CALL:
            yield "f", tree.datum, len(tree.operands)
        else:
            yield "o", int(tree.op)
            if tree.op in (*_COUNTED, Op.NOT_ALLDIFF, Op.PIECEWISE):
                yield "", len(tree.operands) // (2 if tree.op == Op.PIECEWISE else 1)


def _bound(lower, upper):
    finite = [float(bound) for bound in (lower, upper) if math.isfinite(bound)]
    if lower == upper:
        return "4", finite[0]
    return "3210"[math.isfinite(lower) + 2 * math.isfinite(upper)], *finite


def _text(_, key, *fields):
    if key == "h":
        return f"h{len(fields[0].encode())}:{fields[0]}\n".encode()
    return (key + " " * key.isdigit() + " ".join(map(str, fields))).rstrip().encode() + b"\n"


def _binary(dialect, key, *fields):
    letter, order = dialect
    integer = {"b": "ii", "z": "ih", "h": "qh"}[letter][key == "o"]
    packed = key.encode()
    for value in fields:
        if isinstance(value, str):
            packed += struct.pack(order + "i", len(value.encode())) + value.encode()
        else:
            packed += struct.pack(order + ("d" if isinstance(value, float) else integer), value)
    return packed
