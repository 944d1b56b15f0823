"""Finding names by a selector in which `*` stands for any text."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from sbfgs_cli.core.arrays import Ints

Fold = Callable[[str], str]
_FORWARDS, _BACKWARDS = 1, -1


class NameIndex:
    """The names are sorted from either end, so that many selectors do not each scan them all.

    The pieces between two stars are sought in one pass for each length that they have.
    """

    def __init__(self, names: Sequence[str], selectors: Sequence[str] = ()) -> None:
        """It is quick for the `selectors` that it is told of."""
        self._names, self._selectors = names, selectors
        self._sorted, self._holders = cache(self._sort), cache(self._find_holders)

    def matching(self, selector: str) -> Ints:
        """The names' indices. Letter case is ignored if nothing matches exactly."""
        for fold in (str, str.casefold):
            pieces = fold(selector).split("*")
            candidates = self._starting(pieces[0], fold, _FORWARDS)
            if len(pieces) > 1:
                candidates = min(candidates, self._starting(pieces[-1], fold, _BACKWARDS), key=len)
            for piece in filter(None, pieces[1:-1]):
                holders = self._holders(fold, len(piece)).get(piece, candidates)
                candidates = min(candidates, holders, key=len)
            if found := [i for i in candidates.tolist() if _fits(fold(self._names[i]), pieces)]:
                return np.sort(found)
        return np.zeros(0, np.intp)

    def _starting(self, piece: str, fold: Fold, direction: int) -> Ints:
        """The names that start with the piece, when both are read in this direction."""
        keys, order = self._sorted(fold, direction)
        piece = piece[::direction]
        stop = bisect_right(keys, piece, key=lambda key: key[: len(piece)])
        return order[bisect_left(keys, piece) : stop]

    def _find_holders(self, fold: Fold, length: int) -> dict[str, Ints]:
        """The names that hold each middle piece of this length."""
        pieces = (piece for own in self._selectors for piece in fold(own).split("*")[1:-1])
        holders: dict[str, list[int]] = {piece: [] for piece in pieces if len(piece) == length}
        for index, name in enumerate(map(fold, self._names)):
            for piece in holders.keys() & {name[at : at + length] for at in range(len(name))}:
                holders[piece].append(index)
        return {piece: np.array(found, np.intp) for piece, found in holders.items()}

    def _sort(self, fold: Fold, direction: int) -> tuple[list[str], Ints]:
        keys = [fold(name)[::direction] for name in self._names]
        order = sorted(range(len(keys)), key=keys.__getitem__)
        return [keys[index] for index in order], np.array(order, np.intp)


def _fits(name: str, pieces: list[str]) -> bool:
    """Whether the name is these pieces in order, with anything between them."""
    if len(pieces) == 1:
        return name == pieces[0]
    first, *middle, last = pieces
    position = len(first)
    for piece in middle:
        if (position := name.find(piece, position)) < 0:
            return False
        position += len(piece)
    return name.startswith(first) and name.endswith(last) and position <= len(name) - len(last)
