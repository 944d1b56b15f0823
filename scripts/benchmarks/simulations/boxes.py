"""A simulation as a solver sees it: rescaled, counted, limited and perhaps noisy."""

import inspect
import time
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.conditions import Regime

NOISE = 1e-6  # of a value, or of its typical size where that is larger

Outputs = tuple[Array, Array | None]  # values, and their Jacobian if it was computed


class Over(BaseException):
    """The budget is spent, or a peer has reached the target. No solver's handler catches it."""


def dense(matrix: Any) -> Array:
    return matrix.toarray() if sp.issparse(matrix) else np.atleast_2d(matrix)


class Budget:
    """Limits on the points of each box, and on the CPU time spent outside the simulations."""

    def __init__(self, points: int, seconds: float) -> None:
        self.points, self.seconds = points, seconds
        self.seconds_simulating = 0.0
        self._began = time.process_time()

    @property
    def own_seconds(self) -> float:
        return time.process_time() - self._began - self.seconds_simulating

    def check(self, points: int) -> None:
        if points >= self.points or self.own_seconds > self.seconds:
            raise Over


class Box:
    """A costly function of x[variables]. It numbers the distinct arguments that it is given.

    Its inputs are measured in `input_units`, and its outputs in `output_units`. `size` is the
    outputs' typical size in natural units.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        variables: Array,
        *,
        input_units: Array,
        output_units: ArrayLike,
        size: ArrayLike,
        regime: Regime,
        budget: Budget,
    ) -> None:
        self.variables = variables
        self._function, self._regime, self._budget = function, regime, budget
        self._input_units, self._output_units, self._size = input_units, output_units, size
        self._can_skip_derivatives = "derivatives" in inspect.signature(function).parameters
        self._numbers: dict[bytes, int] = {}
        self._last: dict[bytes, Outputs] = {}

    @property
    def points(self) -> int:
        return len(self._numbers)

    def number_of(self, z: Array) -> int:
        """The count at which z was first simulated, or the present count if it never was."""
        return self._numbers.get(_key(z), self.points)

    def __call__(self, z: Array) -> Outputs:
        """A solver's call. The noise depends on z alone, as that of an adaptive scheme does."""
        if (key := _key(z)) not in self._numbers:
            self._budget.check(self.points)
            self._numbers[key] = self.points + 1
        values, slopes = self.exact(z)
        if not self._regime.is_noisy:
            return values.copy(), None if slopes is None else slopes.copy()
        random = np.random.default_rng(zlib.crc32(key))
        size = np.maximum(abs(values), self._size / self._output_units)
        values = values + NOISE * size * random.uniform(-1, 1, values.shape)
        if self._regime.has_derivatives:
            slopes = slopes * (1 + NOISE * random.uniform(-1, 1, slopes.shape))
        return values, slopes

    def exact(self, z: Array) -> Outputs:
        """The judge's call, which has no noise and is not counted."""
        if (key := _key(z)) not in self._last:
            began = time.process_time()
            try:
                self._last = {key: self._simulate(np.frombuffer(key))}
            except (np.linalg.LinAlgError, ValueError) as error:
                raise ArithmeticError("the simulation failed") from error
            finally:
                self._budget.seconds_simulating += time.process_time() - began
        return self._last[key]

    def _simulate(self, z: Array) -> Outputs:
        if self._can_skip_derivatives and not self._regime.has_derivatives:
            values, slopes = self._function(z * self._input_units, derivatives=False), None
        else:
            values, slopes = self._function(z * self._input_units)
            slopes = dense(slopes) * self._input_units / np.reshape(self._output_units, (-1, 1))
        return np.atleast_1d(values) / self._output_units, slopes


def _key(z: Array) -> bytes:
    return (np.asarray(z, float) + 0.0).tobytes()  # the sum turns -0.0 into 0.0
