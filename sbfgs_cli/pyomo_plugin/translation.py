"""From a Pyomo model to ours, through an .nl file in memory."""

import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import Block, SOSConstraint
from pyomo.core import Suffix as PyomoSuffix
from pyomo.core import value as value_of
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.repn.ampl import NLFragment
from pyomo.repn.plugins.nl_writer import NLWriter, _NLWriter_impl

from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.model import MARK_SUFFIX, Entity, Function, Model, Names, Suffix
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.algebra.suffixes import HINTS, SOS
from sbfgs_cli.ampl.nl.reader import parse_nl
from sbfgs_cli.core.arrays import Bools
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.pyomo_plugin.call_forms import CallForm, CallForms
from sbfgs_cli.pyomo_plugin.chains import Links
from sbfgs_cli.pyomo_plugin.releases import using_insides

_STRING_HEAD = re.compile(r"^h(\d+):", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Translation:
    """A model, and Pyomo's components for its parts."""

    model: Model
    variables: Sequence[Any]
    constraints: Sequence[Any]
    functions: Sequence[CallForm]


class SuffixMarks:
    """The components on which the marking suffix is not zero."""

    def __init__(self, block: Any) -> None:
        self._values = _merged(s for s in _suffixes(block) if s.local_name == MARK_SUFFIX)

    def on(self, components: Sequence[Any]) -> Bools:
        is_marked = np.zeros(len(components), bool)
        for index, value in _entries(self._values, components):
            is_marked[index] = bool(value)
        return is_marked


@using_insides()
def translate(
    block: Any,
    marks: SuffixMarks,
    grey_boxes: Sequence[Any],
    writer_config: Any = NLWriter.CONFIG,
) -> Translation:
    source = f"model {block.name}"
    if sos := next(block.component_data_objects(SOSConstraint, active=True), None):
        raise Refusal(f"{source}: sbfgs cannot solve SOS constraints, such as {sos.name}")
    ports = [v for box in grey_boxes for v in (*box.inputs.values(), *box.outputs.values())]
    ports += writer_config.export_nonlinear_variables or ()
    config = writer_config(
        {
            "linear_presolve": False,
            "scale_model": False,
            "skip_trivial_constraints": False,
            "symbolic_solver_labels": False,
            "export_defined_variables": True,  # they may carry marks
            "export_nonlinear_variables": [v for v in ports if v.is_indexed() or not v.fixed],
        }
    )
    with _writable(block, grey_boxes):
        try:
            written = _write(block, config)
        except RecursionError:
            raise Refusal(
                f"{source}: an expression is nested too deep for Pyomo to write"
            ) from None
    writer, info = written.writer, written.info
    if not info.variables:
        raise Refusal(f"{source}: no free variable appears in its objectives or constraints")

    for variable in info.variables:
        if fault := _fault_of(variable):
            raise Refusal(f"{source}: variable {variable.name} {fault}")

    model = parse_nl(_encoded(written.text), source)
    declared = [CallForm(function, {}) for _, function in writer.external_functions]
    model, functions = _tell_callbacks_apart(model, declared, written.forms)
    parts = {
        Entity.VARIABLE: info.variables,
        Entity.CONSTRAINT: info.constraints,
        Entity.OBJECTIVE: info.objectives,
        Entity.DEFINITION: _named_expressions(writer),
    }
    names = Names(*([part.name for part in components] for components in parts.values()))
    marked = {entity: marks.on(components) for entity, components in parts.items()}
    suffixes = list(_exported_suffixes(block, parts, source))
    model = replace(model, names=names, marked=marked, suffixes=suffixes)
    return Translation(model, info.variables, info.constraints, functions)


@dataclass(frozen=True, eq=False)
class _Written:
    text: str
    writer: Any
    info: Any
    forms: Sequence[CallForm]


def _write(block: Any, config: Any) -> _Written:
    text = io.StringIO()
    # The public writer does not tell which components became definitions and functions.
    with _NLWriter_impl(text, None, None, config) as writer:
        calls = CallForms(writer.visitor)
        Links(writer.visitor)
        info = writer.write(block)
    return _Written(text.getvalue(), writer, info, calls.forms)


def _fault_of(variable: Any) -> str:
    """What the .nl text would drop, or would report without the variable's name."""
    if not variable.is_continuous():
        return "is an integer, and sbfgs cannot solve a model with integer variables"
    # Discretising turns it into a plain variable. The name saves importing `pyomo.dae`.
    if variable.ctype.__name__ == "DerivativeVar":
        return "is a derivative that no equation defines yet; discretise the model first"
    if variable.value is not None and not math.isfinite(variable.value):
        return f"starts at {variable.value}"
    return ""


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
    return block.component_objects(PyomoSuffix, active=True, descend_into=True)


def _exported_suffixes(
    block: Any, parts: Mapping[Entity, Sequence[Any]], source: str
) -> Iterator[Suffix]:
    """What the executable would get. Of a suffix that means nothing to us, only the name."""
    by_name = defaultdict(list)
    for suffix in _suffixes(block):
        if suffix.direction & PyomoSuffix.EXPORT and len(suffix):
            by_name[suffix.local_name].append(suffix)
    for name, suffixes in by_name.items():
        if name not in (*HINTS, *SOS):
            yield Suffix(name, Entity.PROBLEM, np.zeros(0, np.intp), np.zeros(0))
            continue
        values = _merged(suffixes)
        for entity in (Entity.VARIABLE, Entity.CONSTRAINT, Entity.OBJECTIVE):
            numbers = {
                index: _number(value, f"{source}: the {name} of", parts[entity][index])
                for index, value in _entries(values, parts[entity])
            }
            indices = np.fromiter(numbers, np.intp)
            yield Suffix(name, entity, indices, np.fromiter(numbers.values(), float))


def _merged(suffixes: Iterable[Any]) -> dict[int, Any]:
    """The values by their components' ids. As in Pyomo's writer, an outer block's value wins."""
    return {id(key): value for suffix in reversed(list(suffixes)) for key, value in suffix.items()}


def _entries(values: Mapping[int, Any], components: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    """A member of an indexed component has the component's value, unless it has its own."""
    for index, part in enumerate(components if values else ()):
        whole = part.parent if isinstance(part, ICategorizedObject) else part.parent_component()
        if (value := values.get(id(part), values.get(id(whole)))) is not None:
            yield index, value


def _number(value: Any, subject: str, owner: Any) -> float:
    try:
        return float(value_of(value))
    except (TypeError, ValueError):
        raise Refusal(f"{subject} {owner.name} is not a number: {value!r}") from None


def _named_expressions(writer: Any) -> list[Any]:
    """The component behind each definition. Its nonlinear part may be a definition of its own."""
    written = writer.var_id_to_nl_map
    keys = [key for key in writer.subexpression_order if not writer.subexpression_cache[key][2][2]]
    keys = sorted((key for key in keys if key in written), key=lambda key: int(written[key][1:]))
    nodes = (writer.subexpression_cache[key][0] for key in keys)
    return [node._node if isinstance(node, NLFragment) else node for node in nodes]


def _tell_callbacks_apart(
    model: Model, declared: Sequence[CallForm], forms: Sequence[CallForm]
) -> tuple[Model, list[CallForm]]:
    """Pyomo writes all callbacks as one function, with the number of a form as a last argument."""
    forest = model.expressions.forest
    op, arity, datum = forest.op, forest.arity.copy(), forest.datum.copy()
    is_kept = np.ones(len(forest), bool)
    functions: dict[int, tuple[int, CallForm]] = {}
    for call in forest.nodes(Op.CALL).tolist():
        function = declared[int(datum[call])]
        if isinstance(function.component, PythonCallbackFunction):
            last = forest.end[call] - 1
            function = forms[int(datum[last])]
            arity[call] -= 1
            is_kept[last] = False
        datum[call] = functions.setdefault(id(function), (len(functions), function))[0]
    used = [function for _, function in functions.values()]
    expressions = replace(model.expressions, forest=Forest(op, arity, datum).take(is_kept))
    declarations = [Function(_function_name(form.component), True, -1) for form in used]
    return replace(model, expressions=expressions, functions=declarations), used


def _function_name(function: Any) -> str:
    """A compiled function has its library's name for it, unless the component's is a mark."""
    is_marked = function.local_name.lower().startswith(("known_", "unknown_"))
    is_callback = isinstance(function, PythonCallbackFunction)
    return function.name if is_callback or is_marked else function._function
