"""The limit on how deep nonlinear operations and defined variables may be nested."""

from sbfgs_cli.core.arrays import Ints
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.linalg.graphs import topological_levels

MAX_NESTING = 20_000  # each level costs a few array operations, however few its nodes


def check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise Refusal(
            f"nonlinear operations and defined variables are nested more than {MAX_NESTING} deep; "
            "cut the chain with a variable and an equality constraint"
        )


def nesting_levels(sources: Ints, users: Ints, count: int) -> Ints:
    """For each of so many nodes, the longest chain `source -> user` that ends there."""
    levels = topological_levels(sources, users, count, MAX_NESTING + 1)
    check_nesting(int(levels.max(initial=-1)) + 1)
    return levels
