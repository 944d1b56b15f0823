"""Which model each element gets: kriging for most boxes, and secant matrices for the rest."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from sbfgs_cli.core.arrays import Bools, Ints, offsets, ranges
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.blocks import Layout
from sbfgs_cli.methods.auto.models.limited_memory import LimitedMemory
from sbfgs_cli.methods.auto.models.noise import NoiseLevels
from sbfgs_cli.methods.auto.models.protocol import Kriged, Model, Observation
from sbfgs_cli.methods.auto.models.regularisation import Regularisation
from sbfgs_cli.methods.auto.models.secant import Secant, Taylor
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.problem import Problem
from sbfgs_cli.problem.scaling import Poles, Scaling
from sbfgs_cli.problem.stage import KrigedCall


@dataclass(frozen=True, eq=False)
class Part:
    """Some elements of a stage, and their model."""

    elements: Ints | slice
    coordinates: Ints | slice
    selection: Sparse | None  # of those coordinates; None if they are all
    model: Model
    regularisation: Regularisation | None
    noise: NoiseLevels | None  # where gradients show it
    kriging: Kriged | None = None  # the model, if it is one


def choose_models(
    index: int, first: Observation, scaling: Scaling, progress: Progress
) -> list[Part]:
    """For the elements of the stage with this index."""
    stage, options = progress.problem.stages[index], progress.options
    memory = options.memory
    numbers, is_left = np.arange(len(stage.sizes)), np.ones(len(stage.sizes), bool)

    def kriged(call: KrigedCall, poles: Poles) -> Part:
        from sbfgs_cli.methods.auto.models.kriging.model import Kriging
        from sbfgs_cli.methods.auto.models.least_change import LeastChange

        elements, coordinates, selection = _place(stage.sizes, numbers[call.elements])
        sizes, runs = stage.sizes[elements], partial(progress.runs.samples, call)
        own, inputs = first.part(elements, coordinates), np.arange(len(first.step))[coordinates]
        model: Kriged
        earlier = progress.runs.earlier.pop(call, None)
        if call.is_wide:
            model = LeastChange(own, runs, earlier)
        else:
            own_poles = poles.part(inputs[: sizes[0]])
            model = Kriging(call.has_gradients, own, own_poles, runs, len(calls), earlier)
        layout = Layout(sizes, np.zeros(len(sizes), bool))
        noise = NoiseLevels(layout, options.noise) if call.has_gradients else None
        return Part(elements, coordinates, selection, model, None, noise, model)

    def secant(chosen: Ints, is_dense: Bools, pairs: int = 0) -> Part:
        elements, coordinates, selection = _place(stage.sizes, chosen)
        own, layout = (
            first.part(elements, coordinates),
            Layout(stage.sizes[chosen], is_dense[chosen]),
        )
        dense = Taylor if stage.is_exact else Secant
        model = LimitedMemory(own, pairs) if pairs else dense(layout, own)
        regularisation = Regularisation(layout, own, scaling.rows[0])
        noise = NoiseLevels(layout, options.noise) if stage.is_costly else None
        return Part(elements, coordinates, selection, model, regularisation, noise)

    parts: list[Part] = []
    if calls := kriged_calls(index, scaling):
        poles = scaling.poles(index)
        parts += [kriged(call, poles) for call in calls]
    for call in calls:
        is_left[call.elements] = False
    widest = memory or (P.WIDEST_DENSE_BOX if stage.is_costly else P.WIDEST_DENSE_TERM)
    if stage.is_costly and is_left.sum() == 1 and not memory:
        widest = 0  # a dense matrix pays where elements are many, and each is of low rank
    is_dense = (stage.sizes <= _affordable(stage.sizes[is_left], widest)) | stage.is_exact
    wide = np.flatnonzero(is_left & ~is_dense)
    if pairs := memory or _affordable_pairs(stage.sizes[wide], progress.problem):
        parts += [secant(wide[i : i + 1], is_dense, pairs) for i in range(len(wide))]
        is_left[wide] = False
    return [*parts, secant(numbers[is_left], is_dense)] if is_left.any() else parts


def kriged_calls(index: int, scaling: Scaling) -> list[KrigedCall]:
    """The stage's own, less those that give one function of a field, which suits BFGS."""
    point = scaling.point
    calls = point.problem.stages[index].kriged_calls
    if not (calls and scaling.is_field.any()):
        return list(calls)
    others = np.ones(len(point.inputs))
    others[: len(point.x)] = ~scaling.is_field
    has_others = point.stages_at[index].coordinates.jacobian().absolute_dot(others) > 0

    def is_of_a_field(call: KrigedCall) -> bool:
        outside = has_others[call.coordinates]
        is_scalar = call.elements.stop - call.elements.start == 1
        return is_scalar and len(outside) > P.WIDEST_KRIGED_FIELD and not outside.any()

    return [call for call in calls if not (call.has_gradients and is_of_a_field(call))]


def _place(sizes: Ints, elements: Ints) -> tuple[Ints | slice, Ints | slice, Sparse | None]:
    if len(elements) == len(sizes):
        return slice(None), slice(None), None
    coordinates = ranges(offsets(sizes)[elements], sizes[elements])
    return elements, coordinates, Sparse.selection(coordinates, int(sizes.sum()))


def _affordable(sizes: Ints, widest: int) -> int:
    """The narrowest elements are dense, as many as the memory allows."""
    widths = np.arange(widest + 1)
    counts = np.bincount(np.minimum(sizes, len(widths)), minlength=len(widths))[: len(widths)]
    return int(widths[np.cumsum(counts * widths**2) <= max(P.MOST_ENTRIES, 3 * sizes.sum())][-1])


def _affordable_pairs(sizes: Ints, problem: Problem) -> int:
    """For each of the wide elements with these sizes."""
    is_worth_time = problem.is_costly and not problem.n_constraints
    most = P.MOST_PAIRS if is_worth_time else P.MEMORY
    by_memory = max(1, P.MOST_ENTRIES // (2 * int(sizes.sum() or 1)))
    return min(most, by_memory, P.MOST_PAIRS // max(1, len(sizes)))
