"""All residuals of a fit but its gaps, in the order in which the user gave them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.sparse import block_diag, eye_array

from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.frontends.callables.residual_function import ResidualFunction
from sbfgs_cli.problem.problem import Point


class Part(Protocol):
    """One function's residuals, from some of the problem's inputs."""

    @property
    def function(self) -> ResidualFunction: ...

    @property
    def sources(self) -> Ints: ...

    def values(self, z: Floats) -> Floats: ...

    def jacobian(self, z: Floats) -> Any: ...


@dataclass(frozen=True, eq=False)
class BoxResiduals:
    """A box's residuals are inputs themselves."""

    function: ResidualFunction
    sources: Ints

    def values(self, z: Floats) -> Floats:
        return z

    def jacobian(self, z: Floats) -> Any:
        return eye_array(len(z))


@dataclass(frozen=True, eq=False)
class Residuals:
    parts: Sequence[Part]

    @property
    def sources(self) -> Ints:
        return np.concatenate([own.sources for own in self.parts])

    @property
    def is_gap(self) -> Bools:
        """Once the start has been evaluated. A simulation that no probe has met has no gaps."""
        forms = [(own.function.form.is_gap, len(own.sources)) for own in self.parts]
        return np.concatenate([np.zeros(n, bool) if own is None else own for own, n in forms])

    def at(self, inputs: Floats) -> Floats:
        return np.concatenate([own.values(inputs[own.sources]) for own in self.parts])[~self.is_gap]

    def jacobian(self, point: Point) -> Floats:
        """By the variables."""
        return self.by_sources(point.inputs) @ point.tangents.take_rows(self.sources).to_dense()

    def by_sources(self, inputs: Floats) -> Any:
        """Their derivatives, as a sparse matrix."""
        blocks = [own.jacobian(inputs[own.sources]) for own in self.parts]
        return block_diag(blocks, format="csr")[~self.is_gap]
