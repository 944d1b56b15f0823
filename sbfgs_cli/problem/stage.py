"""The unknown part, as elements: functions of a few coordinates, with values and gradients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets, owners, ranges
from sbfgs_cli.linalg.evaluation import Evaluator
from sbfgs_cli.linalg.sparse import Pattern


@dataclass(frozen=True, eq=False)
class BoxSample:
    """All outputs of one call."""

    coordinates: Floats
    values: Floats
    jacobian: Floats | None = None


@dataclass(frozen=True, eq=False)
class Sample:
    """A stage's elements at one point. Those on a branch not taken give zeros."""

    values: Floats
    gradients: Floats  # each element's derivatives by its own coordinates
    hessians: Callable[[], Floats] | None = None  # in an exact stage: its blocks, flattened
    lacks_slopes: bool = False  # zeros stand for some of the gradients


@dataclass(frozen=True, eq=False)
class KrigedCall:
    """A call of a box that is modelled from its runs.

    Its outputs are elements with the same coordinates. Each block of a sparse Jacobian counts as a
    call of its own.
    """

    number: int  # among its stage's calls
    elements: slice
    coordinates: slice  # those of its first output
    has_gradients: bool
    is_fit: bool  # it has more outputs than inputs, as residuals have
    is_wide: bool  # it gives only values, and has too many inputs to learn a kernel for
    take_spare: Callable[[], list[BoxSample]]  # calls that an earlier solve paid for

    @property
    def n_inputs(self) -> int:
        return self.coordinates.stop - self.coordinates.start

    def sample_of(self, coordinates: Floats, sample: Sample) -> BoxSample:
        """Its part of a stage's sample."""
        own, values = coordinates[self.coordinates], sample.values[self.elements]
        if not self.has_gradients:
            return BoxSample(own, values)
        jacobian = sample.gradients[self.coordinates.start :][: len(values) * len(own)]
        return BoxSample(own, values, jacobian.reshape(len(values), -1))


def are_residuals(values: Floats, weights: Floats) -> bool:
    """In a sum of squares, the outputs' weights are in proportion to their values."""
    product = abs(weights @ values)
    lengths = np.linalg.norm(weights) * np.linalg.norm(values)
    return len(values) > 1 and bool(product > (1 - 1e-9) * lengths)


class Elements(Protocol):
    def sample(self, inputs: Floats, coordinates: Floats, active: Bools) -> Sample: ...


@dataclass(frozen=True, eq=False)
class Stage:
    """Elements that can be evaluated together.

    The *inputs* of a problem are its variables and then all elements' values. A stage's
    coordinates are known algebra in the variables and in the values of earlier stages.
    """

    elements: Elements
    coordinates: Evaluator
    sizes: Ints  # how many of the coordinates belong to each element
    results: Ints  # the input that receives each element's value
    is_costly: bool  # a black box, not marked algebra
    is_exact: bool = False  # its samples have Hessians
    has_gradients: bool = True  # false if any come from values
    is_differenced: bool = False  # some come from differences, at every point
    guards: Evaluator | None = None  # a row for each element: 0 where it is not needed
    kriged_calls: Sequence[KrigedCall] = ()  # by the default method

    @cached_property
    def owner(self) -> Ints:
        """The element of each coordinate."""
        return owners(self.sizes)

    @cached_property
    def is_modelled(self) -> Bools:
        """For each coordinate, whether its element's gradient comes from a model of its values."""
        found = np.zeros(len(self.sizes), bool)
        for call in self.kriged_calls:
            found[call.elements] = not call.has_gradients
        return found[self.owner]

    @cached_property
    def blocks(self) -> Pattern:
        """The pattern of the elements' Hessians."""
        lengths = self.sizes[self.owner]
        columns = ranges(offsets(self.sizes)[self.owner], lengths)
        return Pattern((len(lengths),) * 2, offsets(lengths), columns)

    def active_at(self, inputs: Floats) -> Bools:
        return self.guards.at(inputs).values != 0 if self.guards else self._all

    @cached_property
    def _all(self) -> Bools:
        return np.ones(len(self.sizes), bool)
