"""The beginning of an expression in ordinary notation: enough to recognise a term by."""

from collections.abc import Iterator

from sbfgs_cli.algebra.model import Model
from sbfgs_cli.algebra.operators import Op

_WIDTH = 60
# Symbols, and how tightly they bind.
_INFIX: dict[int, tuple[str, int]] = {
    Op.OR: (" or ", 0),
    Op.AND: (" and ", 1),
    Op.LT: (" < ", 2),
    Op.LE: (" <= ", 2),
    Op.EQ: (" == ", 2),
    Op.GE: (" >= ", 2),
    Op.GT: (" > ", 2),
    Op.NE: (" != ", 2),
    Op.ADD: (" + ", 3),
    Op.SUM: (" + ", 3),
    Op.SUBTRACT: (" - ", 3),
    Op.MULTIPLY: ("*", 4),
    Op.DIVIDE: ("/", 4),
    Op.POWER: ("^", 5),
}

# Text to print, or a node to spell out inside an operator that binds so tightly.
Piece = str | tuple[int, int]


def format_formula(model: Model, node: int, factor: float) -> str:
    text = {1.0: "", -1.0: "-"}.get(factor, f"{factor:g}*")
    pending: list[Iterator[Piece]] = [iter([(node, 4 if text else 0)])]
    while pending and len(text) <= _WIDTH and len(pending) <= _WIDTH:
        piece = next(pending[-1], None)
        if piece is None:
            pending.pop()
        elif isinstance(piece, str):
            text += piece
        else:
            pending.append(_pieces(model, *piece))
    text = text.replace("+ -1*", "- ").replace("+ -", "- ").replace("(-1*", "(-")
    return text[:_WIDTH] + "..." if pending else text


def _pieces(model: Model, node: int, outer: int) -> Iterator[Piece]:
    forest = model.expressions.forest
    op, datum = Op(forest.op[node]), float(forest.datum[node])
    if op in (Op.NUMBER, Op.VARIABLE, Op.DEFINED, Op.STRING):
        leaf = _leaf(model, op, datum)
        yield f"({leaf})" if datum < 0 and outer > _INFIX[Op.POWER][1] else leaf
        return
    if op in _INFIX:
        separator, binding = _INFIX[op]
        opening, closing = ("(", ")") if binding < outer else ("", "")
    elif op == Op.NEGATE:
        separator, binding = "", 4
        opening, closing = ("(-", ")") if outer > binding else ("-", "")
    else:
        name = model.functions[int(datum)].name if op == Op.CALL else op.name.lower()
        opening, separator, closing, binding = f"{name}(", ", ", ")", 0
    yield opening
    operand = node + 1
    for position in range(forest.arity[node]):
        yield separator if position else ""
        is_tight = op == Op.POWER or (position > 0 and op in (Op.SUBTRACT, Op.DIVIDE))
        yield operand, binding + is_tight
        operand = int(forest.end[operand])
    yield closing


def _leaf(model: Model, op: Op, datum: float) -> str:
    if op == Op.NUMBER:
        return f"{datum:g}"
    index, definitions = int(datum), model.names.definitions
    if op == Op.VARIABLE:
        return model.names.variable(index)
    if op == Op.STRING:
        return repr(model.strings[index])
    return definitions[index] if definitions else f"_defined[{index + 1}]"
