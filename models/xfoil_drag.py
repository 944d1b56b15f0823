"""The 12% thick four-digit section of least drag at CL = 0.7, with a limit on its moment."""

import numpy as np

from sbfgs_cli import Program, minimize


def section(camber, camber_at, thickest_at):
    """The text of XFOIL's file of coordinates."""
    x = (1 - np.cos(np.linspace(0, np.pi, 81))) / 2
    s = x ** (np.log(0.3) / np.log(thickest_at))
    half = 0.6 * (0.2969 * s**0.5 - 0.126 * s - 0.3516 * s**2 + 0.2843 * s**3 - 0.1015 * s**4)
    mean = camber * (1 - ((x - camber_at) / np.where(x < camber_at, camber_at, 1 - camber_at)) ** 2)
    points = [*zip(x, mean + half, strict=True)][::-1] + [*zip(x, mean - half, strict=True)][1:]
    return "".join(f"{x} {y}\n" for x, y in points)


xfoil = Program(
    ["xfoil"],
    inputs=["camber", "camber_at", "thickest_at"],
    templates={"foil.dat": section},
    stdin="PLOP\nG\n\nLOAD foil.dat\nfoil\nPANE\nOPER\nVISC 1e6\nITER 50\nCL 0.7\n\nQUIT\n",
    outputs={
        "drag": r"CD = *(\S+)",
        "moment": r"Cm = *(\S+)",
        "residual": {"pattern": r"rms: *(\S+)", "below": 1e-4},
    },
    exit_statuses=[0, -8],  # without graphics, Debian's build dies of SIGFPE once it has converged
    timeout=20,
)

if __name__ == "__main__":
    result = minimize(
        lambda v: v["drag"],
        {"camber": 0.02, "camber_at": 0.4, "thickest_at": 0.3},
        simulations=[xfoil],
        bounds={"camber": (0, 0.06), "camber_at": (0.2, 0.7), "thickest_at": (0.22, 0.42)},
        constraints={"type": "ineq", "fun": lambda v: v["moment"] + 0.08},
        outlev=1,
    )
