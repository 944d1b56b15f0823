"""How a method ends."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.optimality import Iterate

if TYPE_CHECKING:
    from sbfgs_cli.methods.certificate.proof import Proof


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    point: Iterate | None
    reason: str = ""
    proof: Proof | None = None  # the attempt at one, whether or not it holds
