"""Numbers that go by their names, and suggestions for a name that is misspelt."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Refusal

_SHOWN = 6  # names in a message

Places = Mapping[str, int | slice]  # of each name in a vector: one number, or a column of them


class UnknownName(Refusal, KeyError):
    __str__ = Refusal.__str__


class Named(dict[str, Any]):
    @staticmethod
    def of(places: Places, vector: Floats) -> Named:
        item = vector.item
        return Named(
            {
                n: vector[at].copy() if isinstance(at, slice) else item(at)
                for n, at in places.items()
            }
        )

    def __missing__(self, name: object) -> Any:
        raise UnknownName(f"nothing here is named {name!r}; {suggestion(name, self)}")


def places_of(lengths: Mapping[str, int], first: int = 0) -> dict[str, int | slice]:
    """One after the other."""
    places: dict[str, int | slice] = {}
    for name, length in lengths.items():
        places[name] = first if length == 1 else slice(first, first + length)
        first += length
    return places


def labels_of(lengths: Mapping[str, int]) -> tuple[str, ...]:
    """One for each number."""
    return tuple(
        name if length == 1 else f"{name}[{index}]"
        for name, length in lengths.items()
        for index in range(length)
    )


def labels_in(places: Places) -> tuple[str, ...]:
    lengths = (at.stop - at.start if isinstance(at, slice) else 1 for at in places.values())
    return labels_of(dict(zip(places, lengths, strict=True)))


def in_order(given: Mapping[Any, Any], names: Sequence[str], what: str, *default: Any) -> list[Any]:
    """The values for these names. Without a default, each must be given."""
    if strays := [name for name in given if name not in names]:
        raise UnknownName(f"{strays[0]!r} is not among {what}; {suggestion(strays[0], names)}")
    if not default and (missing := [name for name in names if name not in given]):
        raise Refusal(f"{missing[0]!r} is missing from {what}")
    return [given.get(name, *default) for name in names]


def suggestion(name: object, names: Iterable[object], kind: str = "names") -> str:
    from difflib import get_close_matches

    known = {str(own).casefold(): own for own in names}
    if close := get_close_matches(str(name).casefold(), known, 1):
        return f"did you mean {known[close[0]]!r}?"
    return f"the {kind} are {listed([*known.values()])}"


def listed(names: Sequence[object]) -> str:
    shown = ", ".join(map(str, names[:_SHOWN]))
    return shown if len(names) <= _SHOWN else f"{shown}, ... ({len(names)} in all)"
