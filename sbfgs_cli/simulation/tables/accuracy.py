"""How far a table of earlier runs can be trusted, as its digits and one repeated run show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.simulation.tables.earlier import Earlier

_FEWEST_DIGITS = 4  # a column with fewer holds round numbers more often than rounded ones
_MOST_DIGITS = 10  # another processor may change the later ones
_MARGIN = 10.0  # an output may change by so many times an input's relative change


@dataclass(frozen=True, eq=False)
class Comparison:
    """Between a row of a table, and the outputs that the same run gives now."""

    table: Earlier
    row: int
    outputs: Floats
    noise: float | None  # relative, as the user has stated it

    @property
    def objection(self) -> str:
        """Empty if the two agree."""
        table, tabulated = self.table, self.table.outputs[self.row]
        sizes = np.maximum(np.abs(tabulated), np.ptp(table.outputs, axis=0))
        largest = np.abs(table.inputs).max(axis=0)
        of_inputs = (_rounding(table.inputs) / np.where(largest > 0, largest, 1.0)).max()
        allowed = _MARGIN * (_rounding(table.outputs) + max(of_inputs, self.noise or 0.0) * sizes)
        if not (is_off := np.abs(self.outputs - tabulated) > allowed).any():
            return ""
        at = int(is_off.argmax())
        return (
            f"gives {table.heading.outputs[at]} = {self.outputs[at]:.7g}, not {tabulated[at]:.7g}"
        )

    @property
    def error(self) -> float:
        """Of the table's outputs, as a share of their ranges."""
        outputs = self.table.outputs
        errors = np.maximum(np.abs(self.outputs - outputs[self.row]), _rounding(outputs))
        ranges = np.ptp(outputs, axis=0)
        shares = errors[ranges > 0] / ranges[ranges > 0]
        return float(np.median(shares)) if len(shares) else 1.0


def _rounding(columns: Floats) -> Floats:
    """Half a unit in the last digit of each column's largest number."""
    exponents = np.floor(np.log10(np.where(columns == 0, 1.0, np.abs(columns))))
    digits = np.full(columns.shape[1], _MOST_DIGITS)
    for count in range(_MOST_DIGITS - 1, _FEWEST_DIGITS - 1, -1):
        whole = columns / 10 ** (exponents + 1 - count)
        digits[(np.abs(whole - whole.round()) < 1e-4).all(axis=0)] = count
    top = np.where(columns == 0, -np.inf, exponents).max(axis=0)
    return 10 ** (top + 1 - digits) / 2
