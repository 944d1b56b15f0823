"""Three rough simulations of one bowl: `python models/rough.py [PICTURE.png]`.

The bowl is least at (1.2, 1.6). The first simulation fails outside the unit circle, the second
jumps there, and the third adds sampling noise.
"""

import sys

import numpy as np

from sbfgs_cli import minimize

START, BOTTOM = [0.5, -0.4], [1.2, 1.6]


def bowl(x):
    return ((x - BOTTOM) ** 2).sum()


def failing(x):
    if x @ x > 1:
        raise ArithmeticError("the mesh has folded")
    return bowl(x)


def jumping(x):
    return bowl(x) + 10 * (x @ x > 1)


def sampling(random):
    return lambda x: bowl(x) + 0.05 * random.normal()


def solve(simulation):
    """The result, and the points that were run."""
    runs = []

    def recorded(x):
        runs.append(x.copy())
        return simulation(x)

    return minimize(recorded, START, bounds=[(-1, 2.5)] * 2), np.array(runs)


def draw(solves, path):
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    grid = np.meshgrid(*[np.linspace(-0.7, 2.5, 60)] * 2)
    heights = np.apply_along_axis(bowl, 0, grid)
    for axes, (title, (result, runs)) in zip(panels, solves.items(), strict=True):
        axes.contour(*grid, heights**0.5, 10, colors="gainsboro", linewidths=0.8, zorder=0)
        is_beyond = ((runs**2).sum(axis=1) > 1) & (has_edge := axes is not panels[-1])
        axes.add_patch(Circle((0, 0), 1, fill=False, color="dimgrey", visible=has_edge))
        axes.plot(*runs[~is_beyond].T, ".", color="tab:purple", label="A run")
        axes.plot(*runs[is_beyond].T, "x", color="tab:orange", label="A run beyond the edge")
        axes.plot(*START, "s", color="black", fillstyle="none", markersize=9, label="The start")
        axes.plot(*result.x, "o", color="black", fillstyle="none", markersize=13, label="The end")
        axes.set(title=f"{title}: {len(runs)} runs", aspect=1, xlim=(-0.7, 2.5), ylim=(-0.7, 2.5))
    figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    simulations = {
        "It fails outside the circle": failing,
        "It jumps there": jumping,
        "It samples": sampling(np.random.default_rng(0)),
    }
    solves = {title: solve(simulation) for title, simulation in simulations.items()}
    for title, (result, runs) in solves.items():
        print(f"{title}: x = {result.x.round(3)} after {len(runs)} runs; {result.message}")
    if len(sys.argv) > 1:
        draw(solves, sys.argv[1])
