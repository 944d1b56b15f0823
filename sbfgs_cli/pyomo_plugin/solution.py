"""A result in terms of Pyomo's components, and loading it into them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoSolutionError
from pyomo.core import Suffix
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import import_suffix_generator

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.result import Result
from sbfgs_cli.pyomo_plugin.releases import using_insides


class Solution(SolutionLoader):  # type: ignore[misc]
    def __init__(
        self,
        block: Any,
        variables: Sequence[Any],
        constraints: Sequence[Any],
        grey_rows: Sequence[tuple[Any, str]],
        has_objective: bool,
        result: Result,
    ) -> None:
        self._pyomo_model = block
        self.variables, self.constraints = variables, constraints
        self._grey_rows, self.has_objective, self.result = grey_rows, has_objective, result

    @property
    def import_suffix_names(self) -> set[str]:
        suffixes = self._pyomo_model.component_objects(Suffix, active=True)
        return {suffix.local_name for suffix in suffixes if suffix.direction & Suffix.IMPORT}

    def get_number_of_solutions(self) -> int:
        return int(self.result.status.is_usable)

    def get_vars(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        return self._by_component(self.variables, self.result.x, vars_to_load)

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> dict[Any, float]:
        duals = self.result.duals[: len(self.constraints)]
        return dict(self._by_component(self.constraints, duals, cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        return self._by_component(self.variables, self.result.bound_suffixes["rc"], vars_to_load)

    @using_insides()
    def load_import_suffixes(self) -> None:
        suffixes = self._collect_and_clear_import_suffixes()
        for name, values in self.result.bound_suffixes.items():
            if name in suffixes:
                suffixes[name].update(self._by_component(self.variables, values))
        if "dual" in suffixes and self.result.has_duals:
            suffixes["dual"].update(self.get_duals())
            # A grey box's constraints are no components. This is where PyNumero puts their duals.
            duals = self.result.duals[len(self.constraints) :].tolist()
            for (box, name), dual in zip(self._grey_rows, duals, strict=True):
                suffixes["dual"].setdefault(box, {})[f"{box.name}.{name}"] = dual

    def _collect_and_clear_import_suffixes(self) -> Any:
        if not isinstance(self._pyomo_model, IBlock):
            return super()._collect_and_clear_import_suffixes()
        # The base class does not know the blocks of `pyomo.kernel`.
        found = {
            s.storage_key: s for s in import_suffix_generator(self._pyomo_model, descend_into=False)
        }
        for suffix in found.values():
            suffix.clear()
        return found

    def _by_component(
        self, components: Sequence[Any], values: Floats, wanted: Iterable[Any] | None = None
    ) -> Any:
        if not self.result.status.is_usable:
            raise NoSolutionError(f"sbfgs: {self.result.message}")
        # What is unknown is left out, as in a .sol file, so that the rest can be a warm start.
        pairs = zip(components, values.tolist(), strict=True)
        found = ComponentMap((part, value) for part, value in pairs if not math.isnan(value))
        if wanted is None:
            return found
        return ComponentMap((part, found[part]) for part in wanted if part in found)
