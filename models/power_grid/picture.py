"""The rotors' swings with and without the penalty, beside the solvers' counts."""

import numpy as np
import pyomo.environ as pyo
from matplotlib.figure import Figure

from models.power_grid import swing
from models.power_grid.grid import BASE_MVA, MACHINES
from models.power_grid.model import SAFE_ANGLE, build_economic, build_secure, swing_inputs

_WORST_FAULT = swing.Contingency(bus=6, far_bus=7)
_BAR_COLOURS = "tab:purple", "dimgrey", "silver"


def draw(cases, counts_by_solver, path):
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    without, with_penalty, counts = figure.subplots(1, 3, width_ratios=(1, 1, 1.35))
    _draw_swing(without, build_economic(), "Without the penalty")
    _draw_swing(with_penalty, build_secure(), "With the penalty")
    without.set_ylabel("Rotor angle from the centre of inertia (°)")
    _draw_counts(counts, cases, counts_by_solver)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=90)


def _draw_swing(axes, model, title):
    pyo.assert_optimal_termination(pyo.SolverFactory("sbfgs").solve(model))
    inputs = [variable.value for variable in swing_inputs(model)]
    angles = np.degrees(_WORST_FAULT.simulate(inputs)[..., 0])
    labels = [f"machine {bus}: {BASE_MVA * model.P[bus].value:.0f} MW" for bus in MACHINES]
    axes.plot(swing.STEP * np.arange(len(angles)), angles, label=labels)
    axes.axvspan(0, swing.CLEARING_TIME, color="0.92")
    for side in (-1, 1):
        axes.axhline(side * np.degrees(SAFE_ANGLE), color="grey", linestyle=":")
    axes.set(title=f"{title}: {1000 * model.fuel():,.0f} $/h", xlabel="Seconds from the fault")
    axes.set(xlim=(0, swing.HORIZON), ylim=(-120, 200))
    axes.legend(loc="upper right", frameon=False, fontsize="small")


def _draw_counts(axes, cases, counts_by_solver):
    places, width = np.arange(len(cases)), 0.28
    for offset, label, colour in zip((-1, 0, 1), counts_by_solver, _BAR_COLOURS, strict=True):
        heights = np.array(counts_by_solver[label], float)
        heights[np.isinf(heights)] = np.nan  # a failed solve has no bar
        bars = axes.bar(places + offset * width, heights, width, label=label, color=colour)
        axes.bar_label(bars, fontsize="small")
    axes.set_xticks(places, [f"{load:.0%}\n{start}" for load, start in cases], fontsize="small")
    axes.set(title="Points simulated", xlabel="Load and start")
    axes.margins(y=0.25)
    axes.legend(loc="upper center", ncols=3, frameon=False, fontsize="small", columnspacing=1)
