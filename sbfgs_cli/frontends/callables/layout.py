"""The vector z that the user's functions see: the variables, and then the simulations' outputs.

With a dictionary as `x0`, each of its numbers has a name, and everything goes by those.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.naming import Named, Places, UnknownName, in_order, places_of, suggestion


class Layout:
    def __init__(self, x0: Any) -> None:
        self.names = _read_names(x0) if isinstance(x0, Mapping) else []  # of the variables
        self.start = _read_start([*x0.values()] if self.names else x0)
        self.n = self.width = len(self.start)
        self.places = places_of(dict.fromkeys(self.names, 1))

    def label(self, variable: int) -> str:
        return self.names[variable] if self.names else f"x[{variable}]"

    def add_outputs(self, owner: str, lengths: Mapping[str, int]) -> None:
        if self.names and (taken := [name for name in lengths if name in self.places]):
            raise Refusal(
                f"{owner} has the output {taken[0]!r}, but that name is taken; list it as "
                "{'fun': ..., 'outputs': [...]} with other names"
            )
        self.places |= places_of(lengths, self.width) if self.names else {}
        self.width += sum(lengths.values())

    def choose(self, owner: str, variables: Any, sees_outputs: bool) -> tuple[Ints, Places]:
        """The numbers that a function receives, and the places of their names among those."""
        if not self.names:
            return self._by_position(owner, variables, sees_outputs), {}
        if variables is None:
            variables = [*self.places] if sees_outputs else self.names
        names = [variables] if isinstance(variables, str) else variables
        if not (isinstance(names, Sequence) and names and all(isinstance(n, str) for n in names)):
            raise Refusal(f"x0 has names, so the variables of {owner} should be a list of names")
        if strays := [name for name in names if name not in self.places]:
            hint = suggestion(strays[0], self.places)
            raise UnknownName(f"{owner} takes {strays[0]!r}, which is not in x0; {hint}")
        parts = [np.atleast_1d(np.arange(self.width)[self.places[name]]) for name in names]
        return np.concatenate(parts), places_of(dict(zip(names, map(len, parts), strict=True)))

    def per_variable(self, given: Any, what: str, default: Any) -> Any:
        """A dictionary by the variables' names becomes a list."""
        if not isinstance(given, Mapping):
            return given
        if not self.names:
            raise Refusal(f"{what} can go by names only if x0 is a dictionary too")
        try:
            return in_order(given, self.names, "the variables", default)
        except UnknownName as error:
            raise UnknownName(f"{what}: {error}") from None

    def of_variables(self, vector: Floats) -> Any:
        """For the user: by name if x0 was."""
        return Named.of(places_of(dict.fromkeys(self.names, 1)), vector) if self.names else vector

    def of_outputs(self, z: Floats) -> Any:
        places = dict([*self.places.items()][self.n :])
        return Named.of(places, z) if self.names else z[self.n :]

    def of_indices(self, variables: Ints) -> Any:
        return [self.names[index] for index in variables] if self.names else variables

    def _by_position(self, owner: str, variables: Any, sees_outputs: bool) -> Ints:
        if variables is None:
            return np.arange(self.width if sees_outputs else self.n)
        try:
            chosen = variables if isinstance(variables, slice) else np.ravel(variables)
            # Slices, masks and negative indices are of those that it would otherwise receive.
            is_plain = not isinstance(chosen, slice) and chosen.dtype.kind in "iu"
            reaches_outputs = sees_outputs or (is_plain and (np.array(chosen) >= 0).all())
            indices = np.arange(self.width if reaches_outputs else self.n)[chosen]
        except IndexError as error:
            raise Refusal(f"the variables of {owner} should be indices into x: {error}") from None
        if not len(indices):
            raise Refusal(f"{owner} has no variables")
        return indices


@dataclass(frozen=True)
class ByName:
    """A function of named numbers, as one of a vector."""

    function: Callable[..., Any]
    places: Places
    gives: str = "values"  # or "derivatives", or "both"; derivatives may go by name too

    def __call__(self, z: Floats, *args: Any) -> Any:
        result = self.function(Named.of(self.places, z), *args)
        if self.gives == "both" and isinstance(result, tuple | list) and len(result) == 2:
            return result[0], self._matrix(result[1], len(z))
        return self._matrix(result, len(z)) if self.gives == "derivatives" else result

    def _matrix(self, derivatives: Any, width: int) -> Any:
        """A name that is left out has the derivative 0."""
        if not isinstance(derivatives, Mapping):
            return derivatives
        given = in_order(derivatives, [*self.places], "the function's arguments", 0.0)
        parts = [
            np.atleast_2d(own) if isinstance(at, slice) else np.reshape(own, (-1, 1))
            for at, own in zip(self.places.values(), given, strict=True)
        ]
        matrix = np.zeros((max(map(len, parts)), width))
        for at, part in zip(self.places.values(), parts, strict=True):
            matrix[:, at if isinstance(at, slice) else slice(at, at + 1)] = part
        return matrix


def read_scales(x_scale: Any, layout: Layout) -> Floats | None:
    """NaN for a variable that a dictionary leaves out."""
    if x_scale is None:
        return None
    given = layout.per_variable(x_scale, "x_scale", np.nan)
    with suppress(TypeError, ValueError):
        scales = np.broadcast_to(np.asarray(given, np.float64), layout.n).copy()
        is_left_out = np.isnan(scales) & isinstance(x_scale, Mapping)
        if (is_left_out | (np.isfinite(scales) & (scales > 0))).all():
            return scales
    raise Refusal(f"x_scale should be one positive number, or {layout.n}")


def _read_names(x0: Mapping[Any, Any]) -> list[str]:
    for name, value in x0.items():
        if not (isinstance(name, str) and isinstance(value, Real)):
            raise Refusal(f"x0 should give each name one number, but has {name!r}: {value!r:.40}")
    return [*x0]


def _read_start(x0: Any) -> Floats:
    start = np.atleast_1d(x0)
    if start.ndim != 1 or not start.size or start.dtype.kind not in "fiub":
        raise Refusal("x0 should be a vector of real numbers, or a dictionary of them")
    if not np.isfinite(start).all():
        raise Refusal("x0 should be finite")
    return start.astype(np.float64)
