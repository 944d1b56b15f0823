"""From a Pyomo model to ours, through an .nl file in memory."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import Block, SOSConstraint, Suffix
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.repn.ampl import NLFragment
from pyomo.repn.plugins.nl_writer import NLWriter, _NLWriter_impl

from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.model import MARK_SUFFIX, Entity, Function, Model, Names
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.ampl.nl.reader import parse_nl
from sbfgs_cli.core.arrays import Bools
from sbfgs_cli.core.errors import Refusal

_STRING_HEAD = re.compile(r"^h(\d+):", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Translation:
    """A model, and Pyomo's components for its parts."""

    model: Model
    variables: Sequence[Any]
    constraints: Sequence[Any]
    functions: Sequence[Any]


class SuffixMarks:
    """The components on which the marking suffix is not zero."""

    def __init__(self, block: Any) -> None:
        suffixes = (s for s in _suffixes(block) if s.local_name == MARK_SUFFIX)
        self._values = {id(key): value for s in suffixes for key, value in s.items()}

    def on(self, components: Sequence[Any]) -> Bools:
        """A member of an indexed component has the component's value, unless it has its own."""
        if not (values := self._values):
            return np.zeros(len(components), bool)
        return np.array(
            [bool(values.get(id(c), values.get(id(c.parent_component())))) for c in components],
            bool,
        )


def translate(block: Any, marks: SuffixMarks, grey_boxes: Sequence[Any]) -> Translation:
    source = f"model {block.name}"
    if sos := next(block.component_data_objects(SOSConstraint, active=True), None):
        raise Refusal(f"{source}: sbfgs cannot solve SOS constraints, such as {sos.name}")
    ports = [v for box in grey_boxes for v in (*box.inputs.values(), *box.outputs.values())]
    config = NLWriter.CONFIG(
        {
            "linear_presolve": False,
            "scale_model": False,
            "skip_trivial_constraints": False,
            "export_nonlinear_variables": [variable for variable in ports if not variable.fixed],
        }
    )
    text = io.StringIO()
    # The public writer does not tell which components became definitions and functions.
    with _writable(block, grey_boxes), _NLWriter_impl(text, None, None, config) as writer:
        info = writer.write(block)
    if not info.variables:
        raise Refusal(f"{source}: no free variable appears in its objectives or constraints")

    model = parse_nl(_encoded(text.getvalue()), source)
    model, functions = _tell_callbacks_apart(model, [f for _, f in writer.external_functions])
    parts = {
        Entity.VARIABLE: info.variables,
        Entity.CONSTRAINT: info.constraints,
        Entity.OBJECTIVE: info.objectives,
        Entity.DEFINITION: _named_expressions(writer),
    }
    names = Names(*([part.name for part in components] for components in parts.values()))
    marked = {entity: marks.on(components) for entity, components in parts.items()}
    model = replace(model, names=names, marked=marked)
    return Translation(model, info.variables, info.constraints, functions)


@contextmanager
def _writable(block: Any, grey_boxes: Sequence[Any]) -> Iterator[None]:
    """The writer rejects grey boxes, and warns of suffixes on expressions."""
    with ExitStack() as undo:
        for component in {id(c): c for c in (b.parent_component() for b in grey_boxes)}.values():
            reclassify = component.parent_block().reclassify_component_type
            undo.callback(reclassify, component, component.ctype)
            reclassify(component, Block)
        for suffix in list(_suffixes(block)):
            undo.callback(suffix.activate)
            suffix.deactivate()
        yield


def _encoded(text: str) -> bytes:
    """Pyomo gives a string's length in characters, and the format in bytes."""
    pieces, end = [], 0
    while not text.isascii() and (head := _STRING_HEAD.search(text, end)):
        string = text[head.end() : head.end() + int(head[1])]
        pieces += [text[end : head.start()], f"h{len(string.encode())}:{string}"]
        end = head.end() + len(string)
    return "".join([*pieces, text[end:]]).encode()


def _suffixes(block: Any) -> Iterable[Any]:
    return block.component_objects(Suffix, active=True, descend_into=True)


def _named_expressions(writer: Any) -> list[Any]:
    """The component behind each definition. Its nonlinear part may be a definition of its own."""
    written = writer.var_id_to_nl_map
    keys = [key for key in writer.subexpression_order if not writer.subexpression_cache[key][2][2]]
    keys = sorted((key for key in keys if key in written), key=lambda key: int(written[key][1:]))
    nodes = (writer.subexpression_cache[key][0] for key in keys)
    return [node._node if isinstance(node, NLFragment) else node for node in nodes]


def _tell_callbacks_apart(model: Model, declared: Sequence[Any]) -> tuple[Model, list[Any]]:
    """Pyomo writes all callbacks as one function, with the callback's number as a last argument."""
    forest = model.expressions.forest
    op, arity, datum = forest.op, forest.arity.copy(), forest.datum.copy()
    is_kept = np.ones(len(forest), bool)
    functions: dict[int, tuple[int, Any]] = {}
    for call in forest.nodes(Op.CALL).tolist():
        function = declared[int(datum[call])]
        if isinstance(function, PythonCallbackFunction):
            last = forest.end[call] - 1
            function = PythonCallbackFunction.global_registry[int(datum[last])]()
            arity[call] -= 1
            is_kept[last] = False
        datum[call] = functions.setdefault(id(function), (len(functions), function))[0]
    components = [function for _, function in functions.values()]
    expressions = replace(model.expressions, forest=Forest(op, arity, datum).take(is_kept))
    declarations = [Function(_function_name(function), True, -1) for function in components]
    return replace(model, expressions=expressions, functions=declarations), components


def _function_name(function: Any) -> str:
    """A compiled function has its library's name for it, unless the component's is a mark."""
    is_marked = function.local_name.lower().startswith(("known_", "unknown_"))
    is_callback = isinstance(function, PythonCallbackFunction)
    return function.name if is_callback or is_marked else function._function
