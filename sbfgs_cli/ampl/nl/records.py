"""The body of an .nl file as a table, the same for every dialect."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.core.errors import Refusal

DATA = 0  # the key of a record that has only numbers


@dataclass(frozen=True, eq=False)
class Records:
    """A record is a key letter and its numbers: a line, in a text file.

    The count that follows an operator such as `sum` is part of the operator's record.
    """

    source: str
    key: NDArray[np.uint8]
    first: Ints  # record i has fields[first[i] : first[i + 1]]
    fields: Floats  # NaN stands for what is not a number
    texts: dict[int, str]  # the name or string of each F, S and h record
    unit: str  # what `place` counts: lines or bytes
    place: Ints

    def __len__(self) -> int:
        return len(self.key)

    def keyed(self, letters: str) -> Bools:
        table = np.zeros(256, bool)
        table[list(letters.encode())] = True
        return table[self.key]

    def text(self, record: int) -> str:
        if record not in self.texts:
            self.refuse(record, "the name or string is missing")
        return self.texts[record]

    def values(self, records: Ints, field: int, what: str) -> Floats:
        """One field of each of these records, which may be NaN."""
        at = self.first[records] + field
        self.require(at < self.first[records + 1], records, f"{what} is missing")
        return self.fields[at]

    def reals(self, records: Ints, field: int, what: str) -> Floats:
        values = self.values(records, field, what)
        self.require(~np.isnan(values), records, f"{what} is not a number")
        return values

    def finite(self, records: Ints, field: int, what: str) -> Floats:
        values = self.reals(records, field, what)
        self.require(np.isfinite(values), records, f"{what} is infinite")
        return values

    def integers(self, records: Ints, field: int, what: str, stop: int, start: int = 0) -> Ints:
        """One field of each of these records, which must lie in `range(start, stop)`."""
        values = self.reals(records, field, what)
        valid = (values >= start) & (values < stop) & (values == np.floor(values))
        allowed = f"{start} to {stop - 1}" if stop > start else "the header declares none"
        self.require(valid, records, lambda i: f"{what} {values[i]:.15g} is invalid ({allowed})")
        return values.astype(np.intp)

    def require(self, valid: Bools, records: Ints, cause: str | Callable[[int], str]) -> None:
        """Refuse at the first record that is not valid. A callable cause gets its position."""
        if not valid.all():
            position = int(np.argmin(valid))
            self.refuse(records[position], cause if isinstance(cause, str) else cause(position))

    def refuse(self, record: int, cause: str) -> NoReturn:
        place = f"{self.unit} {self.place[record]}" if record < len(self) else "at its end"
        raise Refusal(f"{self.source}: {place}: {cause}")
