"""What `solve` can be told, in both of Pyomo's interfaces."""

from typing import Any

from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.repn.plugins.nl_writer import NLWriter


class Config(SolverConfig):  # type: ignore[misc]
    """It has the `writer_config` of Pyomo's interface to Ipopt, which IDAES sets."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.writer_config = self.declare("writer_config", NLWriter.CONFIG())
