"""What `solve` can be told, in both of Pyomo's interfaces."""

import sys
from typing import Any

from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.repn.plugins.nl_writer import NLWriter


class Config(SolverConfig):  # type: ignore[misc]
    """It has the `writer_config` of Pyomo's interface to Ipopt, which IDAES sets."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.writer_config = self.declare("writer_config", NLWriter.CONFIG())

    def __reduce__(self) -> tuple[Any, ...]:
        """By value. Pyomo's entries change class when first read, which pickle rejects."""
        values = self.value()
        # Pyomo keeps `tee=True` as this process's own output.
        outputs = (sys.stdout, sys.__stdout__)
        values["tee"] = [stream in outputs or stream for stream in values["tee"]]
        return _restored, (values,)


def _restored(values: dict[str, Any]) -> Config:
    config = Config()
    config.set_value(values)
    return config
