"""PyNumero's `ExternalGreyBoxBlock`: a box whose outputs enter constraints of its own."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import Suffix as PyomoSuffix
from scipy import sparse

from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.model import Entity, Function, Model, Suffix
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.algebra.suffixes import DUAL, SCALING
from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.attachments import Attachment
from sbfgs_cli.simulation.adapters.vectors import Matrix, Outputs, Start
from sbfgs_cli.simulation.box import Description, Order, notice_failure, real_array
from sbfgs_cli.simulation.identity import Identity
from sbfgs_cli.simulation.survey import Request, Survey

_MODULE = "pyomo.contrib.pynumero.interfaces.external_grey_box"
# An external model keeps its inputs between methods, so threads take turns with it.
_turns: dict[int, threading.Lock] = {}


def find_grey_boxes(block: Any) -> list[Any]:
    # A model can have none unless its author has imported this.
    module = sys.modules.get(_MODULE)
    if module is None:
        return []
    found = list(block.component_data_objects(module.ExternalGreyBoxBlock, active=True))
    for box in found:
        if getattr(box, "_ex_model", None) is None:
            raise Refusal(f"grey box {box.name} has no model: call set_external_model")
    return found


@dataclass(frozen=True, eq=False)
class GreyFunction:
    """The equalities, the outputs and the objective, as a function of the inputs that are free."""

    name: str
    external: Any
    inputs: Floats  # where they are fixed
    free: Ints

    @property
    def sizes(self) -> dict[str, int]:
        """Of the parts that it has, by the word in their methods' names."""
        sizes = {
            "equality_constraints": self.external.n_equality_constraints(),
            "outputs": self.external.n_outputs(),
            "objective": int(self.external.has_objective()),
        }
        return {part: size for part, size in sizes.items() if size}

    @property
    def order(self) -> Order:
        base = sys.modules[_MODULE].ExternalGreyBoxModel
        for part in self.sizes:
            name = "evaluate_grad_objective" if part == "objective" else f"evaluate_jacobian_{part}"
            if getattr(getattr(self.external, name), "__func__", None) is getattr(base, name):
                return Order.VALUE  # that method only raises
        is_exact = all(hasattr(self.external, f"evaluate_hessian_{part}") for part in self.sizes)
        return Order.HESSIAN if is_exact else Order.GRADIENT

    def evaluate(self, arguments: Floats, order: Order) -> Outputs:
        inputs = self.inputs.copy()
        inputs[self.free] = arguments
        with _turns.setdefault(id(self.external), threading.Lock()):
            self.external.set_input_values(inputs)
            values = [
                real_array(self._method(part)(), size, f"evaluate_{part} of {self.name}")
                for part, size in self.sizes.items()
            ]
            return Outputs(
                np.concatenate(values),
                self._jacobian() if order >= Order.GRADIENT else None,
                list(self._hessians()) if order >= Order.HESSIAN else (),
            )

    @property
    def description(self) -> Description:
        external = self.external
        inputs = np.array(external.input_names(), object)[self.free].tolist()
        outputs = [*external.equality_constraint_names(), *external.output_names()]
        outputs += ["objective"] * ("objective" in self.sizes)
        is_clear = len({*inputs, *outputs}) == len(inputs) + sum(self.sizes.values())
        return Description(inputs, outputs) if is_clear else Description()

    def identity(self) -> Identity:
        return Identity.stated_on(self.external).with_data(self.inputs, self.free)

    def _method(self, name: str) -> Any:
        return getattr(self.external, f"evaluate_{name}")

    def _jacobian(self) -> Matrix:
        blocks = []
        for part, size in self.sizes.items():
            if part == "objective":
                matrix = np.reshape(self.external.evaluate_grad_objective(), (1, -1))
            else:
                matrix = self._method(f"jacobian_{part}")()
            blocks.append(self._checked(matrix, size, f"Jacobian of the {part}"))
        return sparse.vstack(blocks, format="csr")[:, self.free]

    def _hessians(self) -> Iterator[Matrix]:
        """The interface gives only weighted sums, so each row is asked for with a weight of 1."""
        for part, size in self.sizes.items():
            for row in range(size):
                if part != "objective":
                    kind = "output" if part == "outputs" else "equality"
                    set_weights = getattr(self.external, f"set_{kind}_constraint_multipliers")
                    set_weights(np.eye(1, size, row)[0])
                matrix = self._method(f"hessian_{part}")()
                hessian = self._checked(matrix, len(self.inputs), f"Hessian of the {part}")
                yield hessian[self.free][:, self.free]

    def _checked(self, matrix: Matrix, height: int, what: str) -> Matrix:
        shape = (height, len(self.inputs))
        if np.shape(matrix) != shape:
            notice_failure(matrix, "a derivative")
            raise TypeError(
                f"{self.name}: the {what.replace('_', ' ')} should have the shape {shape}, "
                f"not {np.shape(matrix)}"
            )
        return sparse.csr_array(matrix)


class GreyBoxes:
    """A model's grey boxes, and the constraints that they add after its own."""

    def __init__(self, blocks: Sequence[Any], variables: Sequence[Any]) -> None:
        self.blocks = blocks
        self._columns = {id(variable): i for i, variable in enumerate(variables)} if blocks else {}
        self._functions = [_function_of(block) for block in blocks]
        # Each constraint's block, its name there, and the variable that it equals, if any.
        self.rows = [(block, *row) for block in blocks for row in _rows_of(block)]

    def extend(self, model: Model) -> Model:
        """With the constraints, but not yet the boxes' part in them. Each box is a function."""
        if not self.blocks:
            return model
        model = self._with_objective(model)
        outputs = [output for _, _, output in self.rows]
        free = [row for row, y in enumerate(outputs) if y is not None and not y.fixed]
        linear = Sparse.from_coordinates(
            (len(outputs), model.n_variables),
            np.array(free, np.intp),
            np.array([self._columns[id(outputs[row])] for row in free], np.intp),
            -np.ones(len(free)),
        )
        sides = np.array([_fixed_value(y) if y is not None and y.fixed else 0.0 for y in outputs])
        names = [f"{block.name}.{name}" for block, name, _ in self.rows]
        marked = np.append(model.marked[Entity.CONSTRAINT], np.zeros(len(outputs), bool))
        return replace(
            model,
            expressions=_inserted(model.expressions, model.expressions.n_rows, linear),
            constraint_lower=np.append(model.constraint_lower, sides),
            constraint_upper=np.append(model.constraint_upper, sides),
            functions=[*model.functions, *(Function(f.name, False, -1) for f in self._functions)],
            names=replace(model.names, constraints=[*model.names.constraints, *names]),
            marked={**model.marked, Entity.CONSTRAINT: marked},
            suffixes=[*model.suffixes, *self._hints(model.n_constraints)],
        )

    def _hints(self, first_row: int) -> Iterator[Suffix]:
        """The scaling factors and multipliers of the added rows, from where PyNumero has them."""
        for block in self.blocks:
            external, duals = block.get_external_model(), _exported_duals(block)
            rows = first_row + np.arange(external.n_equality_constraints() + external.n_outputs())
            first_row += len(rows)
            parts = np.split(rows, [external.n_equality_constraints()])
            for kind, own in zip(("equality", "output"), parts, strict=True):
                method = f"get_{kind}_constraint_scaling_factors"
                if len(own) and (factors := getattr(external, method)()) is not None:
                    factors = real_array(factors, len(own), f"{method} of {block.name}")
                    yield Suffix(SCALING, Entity.CONSTRAINT, own, factors)
            if duals:
                values = [duals.get(f"{block.name}.{name}", 0.0) for name, _ in _rows_of(block)]
                yield Suffix(DUAL, Entity.CONSTRAINT, rows, np.array(values, float))

    def attach(
        self,
        model: Model,
        is_known: Sequence[bool | None],
        survey: Survey,
    ) -> list[Attachment]:
        """`model` is the extended one. A box that nothing marks is known if it has Hessians."""
        requests, placements = [], []
        next_row = 1 + model.n_constraints - len(self.rows)
        for block, function, mark in zip(self.blocks, self._functions, is_known, strict=True):
            has_objective = "objective" in function.sizes
            count = sum(function.sizes.values())
            rows = next_row + np.arange(count)
            rows[count - has_objective :] = 0
            next_row += count - has_objective
            free = [self._columns[id(x)] for x in block.inputs.values() if not x.fixed]
            variables = np.array(free, np.intp)
            if count:
                start = Start.among(variables, model.start, model.lower, model.upper)
                is_exact = function.order == Order.HESSIAN if mark is None else mark
                order = function.order if is_exact else min(function.order, Order.GRADIENT)
                requests.append(Request(function, order, start, count))
                placements.append((variables, rows, is_exact))
        boxes = survey.boxes(requests)
        return [Attachment(box, *place) for box, place in zip(boxes, placements, strict=True)]

    def _with_objective(self, model: Model) -> Model:
        adding = [function.name for function in self._functions if "objective" in function.sizes]
        if adding and model.maximise.any():
            raise Refusal(f"grey box {adding[0]} has an objective to minimise; the model maximises")
        if not adding or model.n_objectives:
            return model
        return replace(
            model,
            expressions=_inserted(model.expressions, 0, Sparse.zeros((1, model.n_variables))),
            maximise=np.zeros(1, bool),
            marked={**model.marked, Entity.OBJECTIVE: np.zeros(1, bool)},
        )


def _function_of(block: Any) -> GreyFunction:
    inputs = list(block.inputs.values())
    values = np.array([_fixed_value(x) if x.fixed else 0.0 for x in inputs])
    free = np.flatnonzero([not x.fixed for x in inputs])
    return GreyFunction(block.name, block.get_external_model(), values, free)


def _rows_of(block: Any) -> Iterator[tuple[str, Any]]:
    external = block.get_external_model()
    yield from ((name, None) for name in external.equality_constraint_names())
    for name, output in zip(external.output_names(), block.outputs.values(), strict=True):
        yield f"output_constraints[{name}]", output


def _exported_duals(block: Any) -> Any:
    suffix = block.model().component(DUAL)
    is_exported = isinstance(suffix, PyomoSuffix) and suffix.active and suffix.export_enabled()
    return suffix.get(block) if is_exported else None


def _fixed_value(variable: Any) -> float:
    if variable.value is None:
        raise Refusal(f"variable {variable.name} is fixed, but has no value")
    return float(variable.value)


def _inserted(expressions: Expressions, row: int, linear: Sparse) -> Expressions:
    """With linear rows before this row."""
    forest, old, count = expressions.forest, expressions.linear, linear.shape[0]
    node = np.append(forest.roots, len(forest))[expressions.n_defined + row]
    zeros = Forest.leaves(Op.NUMBER, np.zeros(count))
    moved = old.pattern.rows + count * (old.pattern.rows >= row)
    return Expressions(
        Forest.join([forest.take(slice(node)), zeros, forest.take(slice(node, None))]),
        expressions.n_defined,
        Sparse.from_coordinates(
            (expressions.n_rows + count, expressions.n_inputs),
            np.concatenate([moved, row + linear.pattern.rows]),
            np.concatenate([old.pattern.indices, linear.pattern.indices]),
            np.concatenate([old.data, linear.data]),
        ),
    )
