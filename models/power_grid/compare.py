"""Count the simulations that sbfgs and its peers need: `python -m models.power_grid.compare`."""

from itertools import product
from typing import NamedTuple

import click

from models.power_grid import picture, solvers
from models.power_grid.referee import STARTS, Referee

LOAD_LEVELS = 0.8, 1.0, 1.2
BUDGET = 200  # points


class Counts(NamedTuple):
    sbfgs: float
    usual_lbfgs: float
    best_lbfgs: float
    usual_slsqp: float
    best_slsqp: float

    @property
    def ratio(self):
        return self.sbfgs / min(self.best_lbfgs, self.best_slsqp)


def count(case):
    return Counts(
        solvers.run_sbfgs(Referee(*case), BUDGET),
        *_usual_and_best(solvers.run_lbfgs, solvers.LBFGS_SETTINGS, case),
        *_usual_and_best(solvers.run_slsqp, solvers.SLSQP_SETTINGS, case),
    )


def _usual_and_best(run, settings, case):
    points = []
    for setting in settings:
        # A run that has used as many points as the best so far cannot beat it.
        points.append(run(Referee(*case), min([BUDGET, *points]), **setting))
    return points[0], min(points)


@click.command(help=__doc__)
@click.option("--load", "load_levels", type=float, multiple=True, default=LOAD_LEVELS)
@click.option("--start", "starts", type=click.Choice(STARTS), multiple=True, default=STARTS)
@click.option("--sbfgs-only", is_flag=True, help="Skip the peers, which take most of the time.")
@click.option("--plot", type=click.Path(dir_okay=False), help="Draw the comparison in this file.")
def main(load_levels, starts, sbfgs_only, plot):
    cases = [*product(load_levels, starts)]
    if sbfgs_only:
        if plot:
            raise click.UsageError("--plot needs the peers' counts")
        for case in cases:
            _print_row(*case, solvers.run_sbfgs(Referee(*case), BUDGET))
        return

    _print_row("Load", "Start", "sbfgs", "L-BFGS", "at best", "SLSQP", "at best", "Ratio")
    print("|---" * 8 + "|")
    table = {}
    for case in cases:
        table[case] = counts = count(case)
        _print_row(*case, *counts, f"{counts.ratio:.2f}")
    if plot:
        picture.draw(table, plot)


def _print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
