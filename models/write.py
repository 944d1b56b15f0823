"""Writes each example's .nl, .row and .col: `python models/write.py [FOLDER]`."""

import runpy
import sys
from pathlib import Path

HERE = Path(__file__).parent


def write_all(folder):
    for source in sorted(HERE.glob("by_*.py")):
        model = runpy.run_path(str(source))["build"]()
        # Without symbolic labels, Pyomo writes no names.
        model.write(str(folder / f"{source.stem}.nl"), io_options={"symbolic_solver_labels": True})


if __name__ == "__main__":
    write_all(Path(sys.argv[1]) if sys.argv[1:] else HERE)
