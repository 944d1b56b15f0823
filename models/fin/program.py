"""Stands for a program that you cannot change: `python program.py INPUT OUTPUT`.

It solves for the temperature along a tapered aluminium fin that convects and radiates. It reads
and writes lines of `name = number`, prints nine digits, and gives no derivatives.
"""

import sys
from pathlib import Path

CELLS = 100
BASE, AIR = 450.0, 300.0  # K
CONDUCTIVITY, DENSITY, CONVECTION, RADIATION = 200.0, 2700.0, 40.0, 0.8 * 5.67e-8  # SI


def base_of(tip_temperature, length, root, tip):
    """March from the insulated tip. Returns the temperature and the heat flow at the base."""
    temperature, heat, step = tip_temperature, 0.0, length / CELLS
    for cell in range(CELLS):
        flux = CONVECTION * (temperature - AIR) + RADIATION * (temperature**4 - AIR**4)
        heat += 2 * step * flux
        thickness = tip + (root - tip) * (cell + 0.5) / CELLS
        temperature = min(temperature + step * heat / (CONDUCTIVITY * thickness), 2 * BASE)
    return temperature, heat


def main(input_file, output_file):
    lines = (line.partition("=") for line in Path(input_file).read_text().splitlines())
    deck = {name.strip(): float(number) for name, _, number in lines}
    length, root, tip = (deck[f"{name}_mm"] / 1000 for name in ("length", "root", "tip"))
    if min(length, root, tip) <= 0:
        sys.exit("the fin has no volume")
    low, high = AIR, BASE
    for _ in range(50):
        middle = (low + high) / 2
        temperature, heat = base_of(middle, length, root, tip)
        low, high = (middle, high) if temperature < BASE else (low, middle)
    results = {"mass": DENSITY * length * (root + tip) / 2, "heat": heat, "tip_temperature": middle}
    Path(output_file).write_text("".join(f"{name} = {x:.8e}\n" for name, x in results.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
