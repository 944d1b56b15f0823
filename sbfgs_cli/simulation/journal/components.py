"""What a Pyomo object states. The values of free variables are only a start, or a solution."""

from collections.abc import Iterator
from typing import Any

from pyomo.core import Block, Constraint, Expression, ExternalFunction, Objective, Param, Set, Var
from pyomo.core.base.external import _PythonCallbackFunctionID

_STATING = (Block, Param, Var, Set, Expression, Constraint, Objective)


def content_of_component(thing: Any) -> Iterator[object]:
    if isinstance(thing, _PythonCallbackFunctionID):  # it depends on the models built before
        return
    if not thing.is_component_type():
        yield from getattr(thing, "args", None) or [getattr(thing, "value", None)]
        yield getattr(thing, "_fcn", None), getattr(thing, "_name", None)
    elif (component := thing.parent_component()) is not thing:
        yield component, thing.index()
    elif isinstance(component, Param):
        yield component.extract_values_sparse(), component.default()
    elif isinstance(component, ExternalFunction):
        yield [getattr(component, name, None) for name in ("_fcn", "_fgh", "_function")]
    elif component.ctype in _STATING:
        members = component.items() if component.is_indexed() else [(None, component)]
        for index, member in members:
            yield index, *_content_of_member(component.ctype, member)


def _content_of_member(kind: type, member: Any) -> Iterator[object]:
    if kind is Var:
        yield member.value if member.fixed else member.bounds
    elif kind is Set:
        yield list(member) if member.isfinite() else str(member)
    elif kind is Block:
        yield from member.component_objects(_STATING, descend_into=False)
        # Users hang their own data on a model.
        for name, value in sorted(vars(member).items()):
            is_own = name[0] != "_" and name not in ("doc", "name")
            if is_own and not type(value).__module__.startswith("pyomo."):
                yield name, value
    else:
        yield getattr(member, "_expr", None) if kind is Constraint else member.expr
        yield member.active, getattr(member, "sense", None)
