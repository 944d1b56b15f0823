"""A smooth, bounded microwave pulse for a transmon's X gate that tolerates detuning."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array, differences
from scripts.benchmarks.simulations.cases.statement import Case, Typical, problem, quadratic

SLICES, DURATION = 60, 0.03  # -, µs
ANHARMONICITY, DETUNINGS, MOST_DRIVE = -220.0, (-4.0, 0.0, 4.0), 60.0  # MHz
TYPICAL = Typical(MOST_DRIVE, 0.1)

LOWERING = np.diag(np.sqrt([1.0, 2.0]), 1)
DRIVES = np.array([LOWERING + LOWERING.T, 1j * (LOWERING.T - LOWERING)]) / 2
DRIFTS = np.array([np.diag([0, shift, 2 * shift + ANHARMONICITY]) for shift in DETUNINGS])
GATE = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]], complex)


def infidelity(x: Array) -> tuple[float, Array]:
    angle = 2 * np.pi * DURATION / SLICES
    hamiltonians = DRIFTS + np.einsum("ck,cij->kij", x.reshape(2, -1), DRIVES)[:, None]
    energies, bases = np.linalg.eigh(angle * hamiltonians)
    inverses = bases.conj().swapaxes(-1, -2)
    steps = (bases * np.exp(-1j * energies)[..., None, :]) @ inverses
    before, after = np.empty_like(steps), np.empty_like(steps)
    before[0], after[-1] = np.eye(3), GATE
    for k in range(1, SLICES):
        before[k], after[-1 - k] = steps[k - 1] @ before[k - 1], after[-k] @ steps[-k]
    overlaps = np.einsum("dii->d", after[0] @ steps[0]) / 2
    # The derivative of a matrix exponential, by divided differences of its eigenvalues.
    left, right = energies[..., :, None], energies[..., None, :]
    divided = -1j * np.exp(-0.5j * (left + right)) * np.sinc((left - right) / (2 * np.pi))
    response = bases @ (inverses @ before @ after @ bases * divided) @ inverses
    slopes = angle * np.einsum("kdij,cji,d->ck", response, DRIVES, overlaps.conj()).real
    return 1 - np.mean(abs(overlaps) ** 2), -slopes.ravel() / len(DETUNINGS)


def case() -> Case:
    slew = differences(SLICES + 2)[:, 1:-1]  # the pulse starts and ends at 0
    penalty = 2e-6 * slew.T @ slew + 2e-8 * sp.eye_array(SLICES)
    envelope = np.sin(np.pi * (np.arange(SLICES) + 0.5) / SLICES)
    start = np.concatenate([15 * envelope, 2 * envelope * np.linspace(-1, 1.5, SLICES)])
    bounds = Bounds(np.full(2 * SLICES, -MOST_DRIVE), np.full(2 * SLICES, MOST_DRIVE))
    return problem(start, quadratic(sp.block_diag([penalty, penalty])), [infidelity], bounds)
