"""Calibrate a diesel engine for least fuel, on a tanh network trained on test-bench samples."""

from itertools import pairwise

import numpy as np
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array, last_point
from scripts.benchmarks.simulations.cases.statement import Case, Typical, output, problem, simulated

# Fuel in mg, timing in degrees, rail and boost pressures in Pa, recirculation, and swirl.
LOWER, UPPER = np.array([[20, -10, 6e7, 1.1e5, 0, 0], [60, 10, 1.8e8, 2.4e5, 0.4, 1]])
MIDDLE, HALF = (UPPER + LOWER) / 2, (UPPER - LOWER) / 2
TORQUE, NOX, SOOT = 210.0, 300.0, 0.02  # Nm, ppm, g/kWh
TYPICAL = Typical(HALF, 10.0, (np.array([TORQUE, NOX, SOOT]),))


def bench(z: Array) -> Array:
    """Consumption in g/kWh, torque, NOx and soot, for settings between -1 and 1."""
    fuel, timing, rail, boost, gas, swirl = z.T
    losses = 0.05 * (timing - 0.4 - 0.3 * gas) ** 2 + 0.04 * (boost - 0.6 * fuel) ** 2
    losses += 0.02 * (rail - 0.2) ** 2 + 0.02 * (swirl + 0.5 * rail) ** 2 + 0.02 * (gas + 1) ** 2
    nox = 400 * np.exp(0.5 * timing - 0.8 * gas + 0.3 * rail + 0.3 * fuel + 0.1 * swirl)
    soot = 0.025 * np.exp(0.6 * gas - 0.5 * rail - 0.4 * boost + 0.4 * fuel - 0.2 * swirl)
    return np.column_stack([205 * (1 + losses), (220 + 110 * fuel) / (1 + losses), nox, soot])


def train(
    inputs: Array,
    targets: Array,
    random: np.random.Generator,
    sizes: tuple[int, ...] = (6, 24, 24, 4),
    epochs: int = 800,
) -> list[Array]:
    """The layers of a tanh network, trained by Adam. Each layer's last row is its bias."""
    layers = [random.normal(0, a**-0.5, (a + 1, b)) for a, b in pairwise(sizes)]
    means, squares = [0 * w for w in layers], [0 * w for w in layers]
    for epoch in range(1, epochs + 1):
        signals = [inputs]
        for w in layers[:-1]:
            signals.append(np.tanh(signals[-1] @ w[:-1] + w[-1]))
        error = (signals[-1] @ layers[-1][:-1] + layers[-1][-1] - targets) / len(inputs)
        forwards = list(zip(layers, signals, means, squares, strict=True))
        for w, signal, mean, square in reversed(forwards):
            slope = np.vstack([signal.T @ error, error.sum(0)])
            error = error @ w[:-1].T * (1 - signal**2)
            mean += 0.1 * (slope - mean)
            square += 0.001 * (slope**2 - square)
            w -= 0.01 * mean / (1 - 0.9**epoch) / (np.sqrt(square / (1 - 0.999**epoch)) + 1e-8)
    return layers


def case() -> Case:
    random = np.random.default_rng(3)
    samples = random.uniform(-1, 1, (400, 6))
    data = bench(samples)
    mean, spread = data.mean(0), data.std(0)
    *hidden, last = train(samples, (data - mean) / spread, random)

    @last_point
    def network(x: Array) -> tuple[Array, Array]:
        signal, slopes = (x - MIDDLE) / HALF, np.diag(1 / HALF)
        for w in hidden:
            signal = np.tanh(signal @ w[:-1] + w[-1])
            slopes = slopes @ w[:-1] * (1 - signal**2)
        return mean + spread * (signal @ last[:-1] + last[-1]), (slopes @ last[:-1] * spread).T

    limits = simulated(network, [TORQUE, -np.inf, -np.inf], [TORQUE, NOX, SOOT], slice(1, 4))
    consumption = output(network, 0)
    return problem(MIDDLE, unknown=[consumption], bounds=Bounds(LOWER, UPPER), constraints=[limits])
