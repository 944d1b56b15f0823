"""What the user declares of a simulation. The public `Simulation` adds its use in Pyomo."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.naming import labels_of, suggestion
from sbfgs_cli.simulation.identity import Identity
from sbfgs_cli.simulation.tables.earlier import anchored


class Declaration:
    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | bool | None = None,
        outputs: Iterable[str] | Mapping[str, int] | int = 1,
        *,
        inputs: Iterable[str] | None = None,
        variables: Any = None,
        args: Any = (),
        name: str | None = None,
        earlier: Any = None,
    ) -> None:
        if not callable(fun):
            raise Refusal(f"the first argument of Simulation should be a callable: {fun!r:.60}")
        own = getattr(fun, "__name__", "")
        self.name = name or (own if own.isidentifier() else "simulation")
        if not (callable(jac) or jac is None or isinstance(jac, bool)):
            raise Refusal(f"the jac of {self.name} should be a callable, True or None")
        self.fun, self.jac, self.variables = fun, jac if callable(jac) else bool(jac), variables
        self.args = args if isinstance(args, tuple) else (args,)
        self.earlier = anchored(earlier)
        self.inputs = () if inputs is None else read_names(self.name, "inputs", inputs)
        # Outputs without names go by their positions.
        is_count = isinstance(outputs, Integral) and not isinstance(outputs, bool)
        self.lengths = {} if is_count and int(outputs) > 0 else _lengths(self.name, outputs)  # type: ignore[arg-type]
        self.outputs: Sequence[str | int] = labels_of(self.lengths) or tuple(range(outputs))  # type: ignore[arg-type]
        if shared := [one for one in self.inputs if one in self.lengths]:
            raise Refusal(f"{self.name} has an input and an output named {shared[0]!r}")
        self._check_parameters()

    def _call(self, function: Callable[..., Any], arguments: Floats, args: Sequence[Any]) -> Any:
        """Each call gets a copy, which it is free to overwrite."""
        if not self.inputs:
            return function(arguments.copy(), *args)
        named = dict(zip(self.inputs, arguments.tolist(), strict=True))
        if not args:
            return function(**named)
        # The args fill the parameters that the inputs leave, wherever those stand.
        rest, leading = list(args), []
        for parameter in _parameters(function):
            if rest and parameter.kind <= parameter.POSITIONAL_OR_KEYWORD:
                leading.append(
                    named.pop(parameter.name) if parameter.name in named else rest.pop(0)
                )
        return function(*leading, *rest, **named)

    def _identity(self) -> Identity:
        return Identity.stated_on(self, self.fun).with_data(self.inputs, self.outputs)

    def _rounding(self) -> Callable[[Floats], Floats] | None:
        """What becomes of the inputs before they are run, if anything."""
        return None

    def _check_parameters(self) -> None:
        parameters = _parameters(self.fun) if self.inputs else []
        if not parameters or any(own.kind == own.VAR_KEYWORD for own in parameters):
            return
        names = [own.name for own in parameters]
        if strays := [one for one in self.inputs if one not in names]:
            hint = suggestion(strays[0], names, "parameters")
            raise Refusal(f"{self.name} is called with {strays[0]}=..., which it lacks; {hint}")


def read_names(owner: str, what: str, given: Any) -> tuple[str, ...]:
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    names = tuple(given) if is_several else (given,)
    is_unordered = isinstance(given, set | frozenset)
    if is_unordered or not names or not all(isinstance(one, str) and one for one in names):
        count = ", or a positive count" * (what == "outputs")
        raise Refusal(f"the {what} of {owner} should be a list of names{count}")
    if repeated := [one for one, count in Counter(names).items() if count > 1]:
        raise Refusal(f"{owner} has two {what} named {repeated[0]!r}")
    return tuple(map(str, names))


def _lengths(owner: str, outputs: Any) -> dict[str, int]:
    """A dictionary of anything but lengths, such as a result, gives only the names."""
    names = read_names(owner, "outputs", outputs)
    lengths = [*outputs.values()] if isinstance(outputs, Mapping) else [None]
    if all(isinstance(one, Integral) and int(one) > 0 for one in lengths):
        return {name: int(outputs[name]) for name in names}
    return dict.fromkeys(names, 1)


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    with suppress(TypeError, ValueError):
        return [*inspect.signature(function, follow_wrapped=False).parameters.values()]
    return []
