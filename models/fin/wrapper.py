"""An outside program as a `Simulation`: write its input, run it, and read its output."""

import subprocess
import sys
import tempfile
from pathlib import Path

from sbfgs_cli import Simulation

COMMAND = [sys.executable, Path(__file__).with_name("program.py").resolve(), "fin.in", "fin.out"]


def run(inputs):
    length, root, tip = inputs.tolist()
    # Each run has its own folder, so that runs side by side do not mix their files.
    with tempfile.TemporaryDirectory() as folder:
        # Write every digit. Rounded inputs would make the outputs a staircase.
        deck = f"length_mm = {length!r}\nroot_mm = {root!r}\ntip_mm = {tip!r}\n"
        Path(folder, "fin.in").write_text(deck)
        done = subprocess.run(COMMAND, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode:
            # This says that the point has failed, and sbfgs tries another.
            raise ArithmeticError(f"exit status {done.returncode}: {done.stderr.strip()}")
        lines = [line.partition("=") for line in Path(folder, "fin.out").read_text().splitlines()]
    return {name.strip(): float(number) for name, _, number in lines}


fin = Simulation(run, outputs=["mass", "heat", "tip_temperature"], name="fin")
