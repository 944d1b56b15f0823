"""All residuals of a fit, in the order in which the user gave them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import block_diag, eye_array

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.frontends.callables.cheap_residuals import CheapResiduals
from sbfgs_cli.problem.problem import Point


@dataclass(frozen=True, eq=False)
class Residuals:
    parts: Sequence[Ints | CheapResiduals]  # a box's are among the problem's inputs

    @property
    def sources(self) -> Ints:
        """The inputs from which they come."""
        return np.concatenate(
            [own if isinstance(own, np.ndarray) else own.function.variables for own in self.parts]
        )

    def at(self, inputs: Floats) -> Floats:
        return np.concatenate(
            [
                inputs[own]
                if isinstance(own, np.ndarray)
                else own.values(inputs[own.function.variables])
                for own in self.parts
            ]
        )

    def jacobian(self, point: Point) -> Floats:
        """By the variables."""
        return self.by_sources(point.inputs) @ point.tangents.take_rows(self.sources).to_dense()

    def by_sources(self, inputs: Floats) -> Any:
        """Their derivatives, as a sparse matrix."""
        blocks = [
            eye_array(len(own))
            if isinstance(own, np.ndarray)
            else own.jacobian(inputs[own.function.variables])
            for own in self.parts
        ]
        return block_diag(blocks, format="csr")
