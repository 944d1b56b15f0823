"""Five parameters of a diode from its forward curve. The data are made up, with 2% of scatter."""

from pathlib import Path

import numpy as np

from sbfgs_cli import Program, minimize

START = {"IS": 1e-13, "N": 1.1, "RS": 2.0, "ISR": 1e-9, "IKF": 0.1}
BOUNDS = {"IS": (1e-16, 1e-8), "N": (0.8, 2.5), "RS": (0.01, 20), "ISR": (1e-13, 1e-6)}
BOUNDS |= {"IKF": (1e-3, 10)}

diode = Program(
    ["ngspice", "-b", "deck.cir"],
    inputs=list(START),
    templates={"deck.cir": Path(__file__).with_name("diode.cir")},
    outputs={"log_current": {"file": "out.txt", "column": 1, "rows": 45}},
    exit_statuses=[0, 1],  # ngspice exits with 1 where only a .control block runs analyses
    timeout=20,
)

if __name__ == "__main__":
    true = diode.try_run(IS=4e-12, N=1.3, RS=0.7, ISR=2e-9, IKF=0.05).outputs["log_current"]
    measured = true + np.random.default_rng(0).normal(0, 0.02, 45)
    result = minimize(
        None,
        START,
        simulations=[diode],
        residuals=lambda v: (v["log_current"] - measured) / 0.02,
        bounds=BOUNDS,
        outlev=1,
    )
    print(result.standard_errors)
