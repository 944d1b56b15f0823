"""The two-stage amplifier of least power that meets four specifications, in SI units."""

from pathlib import Path

from sbfgs_cli import Program, minimize

START = {"w1": 20e-6, "w3": 10e-6, "w6": 100e-6, "w7": 50e-6, "length": 1e-6}
START |= {"bias": 50e-6, "cc": 2e-12}
BOUNDS = {"w1": (2e-6, 100e-6), "w3": (2e-6, 100e-6), "w6": (10e-6, 500e-6), "w7": (5e-6, 200e-6)}
BOUNDS |= {"length": (0.35e-6, 3e-6), "bias": (5e-6, 200e-6), "cc": (0.3e-12, 10e-12)}

amplifier = Program(
    ["ngspice", "-b", "deck.cir"],
    inputs=list(START),
    templates={"deck.cir": Path(__file__).with_name("amplifier.cir")},
    outputs={name: rf"^{name}\s*=\s*(\S+)" for name in ("power", "gain", "unity", "pm")},
    exit_statuses=[0, 1],  # ngspice exits with 1 where only a .control block runs analyses
    timeout=20,
)


def margins(v):
    return [v["gain"] - 75, v["unity"] - 20e6, v["pm"] - 60, v["bias"] / v["cc"] - 10e6]


if __name__ == "__main__":
    result = minimize(
        lambda v: v["power"],
        START,
        simulations=[amplifier],
        bounds=BOUNDS,
        constraints={"type": "ineq", "fun": margins},
        outlev=1,
    )
