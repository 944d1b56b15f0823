"""An inverse problem with an adjoint: `python models/conductivity.py [PICTURE.png]`.

A plate with a cooled edge is heated at nine spots in turn, and 64 thermometers are read each time.
The unknown is the logarithm m of each cell's conductivity, in -div(exp(m) grad T) = q. The misfit
has a gradient but no Hessian. The regulariser, a smoothed total variation, has both.
"""

import sys

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from sbfgs_cli import minimize

SIDE = 32  # cells
NOISE = 0.002  # of each reading, in kelvins
WEIGHT, SMOOTHING = 1.0, 0.02  # of the total variation

CELLS = np.arange(SIDE**2).reshape(SIDE, SIDE)
HEATERS, THERMOMETERS = CELLS[6::10, 6::10].ravel(), CELLS[2::4, 1::4].ravel()
_LINE = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(SIDE - 1, SIDE))
JUMPS = sp.vstack([sp.kron(_LINE, sp.eye_array(SIDE)), sp.kron(sp.eye_array(SIDE), _LINE)]).tocsr()
MEANS = abs(JUMPS) / 2
COOLING = sp.diags_array(2.0 * (4 - abs(JUMPS).sum(axis=0)))  # a cell on the edge lacks neighbours

_Y, _X = (np.indices((SIDE, SIDE)).reshape(2, -1) + 0.5) / SIDE
_INSERT = np.hypot(_X - 0.33, _Y - 0.62) < 0.18
_VOID = (abs(_X - 0.7) < 0.13) & (abs(_Y - 0.32) < 0.16)
TRUTH = 1.0 * _INSERT - 1.0 * _VOID
START, BOUNDS = np.zeros(SIDE**2), scipy.optimize.Bounds(-2, 2)


def simulate(m):
    """The temperatures for each heater, with what the adjoint needs."""
    conductances = np.exp(MEANS @ m)
    factors = splu((JUMPS.T @ sp.diags_array(conductances) @ JUMPS + COOLING).tocsc())
    heat = np.zeros((SIDE**2, len(HEATERS)))
    heat[HEATERS, range(len(HEATERS))] = 1
    return factors.solve(heat), factors, conductances


READINGS = np.random.default_rng(0).normal(simulate(TRUTH)[0][THERMOMETERS], NOISE)


def misfit(m):
    """Half the sum of the squared errors, and its gradient by one adjoint solve."""
    temperatures, factors, conductances = simulate(m)
    errors = (temperatures[THERMOMETERS] - READINGS) / NOISE
    loads = np.zeros_like(temperatures)
    loads[THERMOMETERS] = errors / NOISE
    products = (JUMPS @ temperatures) * (JUMPS @ factors.solve(loads))
    return (errors**2).sum() / 2, -MEANS.T @ (conductances * products.sum(axis=1))


def variation(m):
    return WEIGHT * np.hypot(JUMPS @ m, SMOOTHING).sum()


def variation_gradient(m):
    return WEIGHT * JUMPS.T @ (JUMPS @ m / np.hypot(JUMPS @ m, SMOOTHING))


def variation_hessian(m):
    curvatures = WEIGHT * SMOOTHING**2 / np.hypot(JUMPS @ m, SMOOTHING) ** 3
    return JUMPS.T @ sp.diags_array(curvatures) @ JUMPS


def solve(misfit=misfit, **options):
    return minimize(
        variation,
        START,
        jac=variation_gradient,
        hess=variation_hessian,
        unknown={"fun": misfit, "jac": True},
        bounds=BOUNDS,
        options=options,
    )


def solve_by_lbfgsb(misfit=misfit):
    def whole(m):
        value, gradient = misfit(m)
        return value + variation(m), gradient + variation_gradient(m)

    options = {"maxcor": 30, "ftol": 1e-12}
    return scipy.optimize.minimize(
        whole, START, jac=True, bounds=BOUNDS, method="L-BFGS-B", options=options
    )


def course_of(solver):
    """The result, and the least objective after each simulation."""
    values = []

    def recorded(m):
        value, gradient = misfit(m)
        values.append(value + variation(m))
        return value, gradient

    return solver(recorded), np.minimum.accumulate(values)


def draw(path):
    from matplotlib.figure import Figure

    (result, ours), (_, theirs) = course_of(solve), course_of(solve_by_lbfgsb)
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    *maps, course = figure.subplots(1, 3, width_ratios=(1, 1, 1.35))
    for axes, field, title in zip(maps, (TRUTH, result.x), ("True", "Recovered"), strict=True):
        image = axes.imshow(field[CELLS], origin="lower", cmap="RdBu_r", vmin=-1.2, vmax=1.2)
        axes.plot(*np.divmod(THERMOMETERS, SIDE)[::-1], ".", color="dimgrey", markersize=3)
        axes.set(title=f"{title} field", xticks=[], yticks=[])
    figure.colorbar(image, ax=maps, label="Logarithm of the conductivity")
    for values, name, colour in ((ours, "sbfgs", "tab:purple"), (theirs, "L-BFGS-B", "dimgrey")):
        course.semilogy(1 + np.arange(len(values)), values / result.fun - 1, colour, label=name)
    course.set(xlabel="Simulations", ylabel="Share above the minimum", ylim=(1e-8, None))
    course.spines[["top", "right"]].set_visible(False)
    course.legend(frameon=False)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    solve(ftol=1e-3, outlev=1)
    if len(sys.argv) > 1:
        draw(sys.argv[1])
