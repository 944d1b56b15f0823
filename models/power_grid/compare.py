"""Count the simulations that sbfgs and its peers need: `python -m models.power_grid.compare`."""

from itertools import product
from statistics import geometric_mean

import click

from models.power_grid import picture, solvers
from models.power_grid.referee import STARTS, Referee

CASES = [*product((0.8, 1.0, 1.2), STARTS)]  # load level and start
BUDGET = 100  # points
FAILURE_COST = 2 * BUDGET


@click.command(help=__doc__)
@click.option("--sbfgs-only", is_flag=True, help="Skip the peers, which take most of the time.")
@click.option("--plot", type=click.Path(dir_okay=False), help="Draw the comparison in this file.")
def main(sbfgs_only, plot):
    if sbfgs_only and plot:
        raise click.UsageError("--plot needs the peers' counts")
    _print_row("Solver", *(f"{load:.0%} {start}" for load, start in CASES), "Mean")
    print("|---" * (len(CASES) + 2) + "|")
    own = _count("sbfgs", solvers.run_sbfgs)
    if sbfgs_only:
        return

    peers = {}
    for peer, (run, settings) in solvers.PEERS.items():
        rows = [_count(f"{peer}, {name}", run, **setting) for name, setting in settings.items()]
        peers[peer] = min(rows, key=_mean)
    print(f"\nsbfgs over the better peer: {_mean(own) / min(map(_mean, peers.values())):.2f}")
    if plot:
        picture.draw(CASES, {"sbfgs": own} | peers, plot)


def _count(label, run, **setting):
    counts = [run(Referee(*case), BUDGET, **setting) for case in CASES]
    _print_row(label, *counts, f"{_mean(counts):.1f}")
    return counts


def _mean(counts):
    return geometric_mean(min(count, FAILURE_COST) for count in counts)


def _print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
