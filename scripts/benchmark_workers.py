"""How much faster workers make slow black boxes, and what each call costs beyond its own work.

    python scripts/benchmark_workers.py [--boxes 16] [--milliseconds 50] [--workers 2] [--dask]

The boxes keep a core busy, so the machine needs as many idle cores as workers.
"""

import argparse
import itertools
import math
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from sbfgs_cli import minimize

CONTINGENCIES, CLUSTER_WORKERS, SIMULATION_SECONDS = 1000, 100, 60


def box(index, seconds):
    def simulate(x):
        done = time.thread_time() + seconds
        while time.thread_time() < done:
            pass
        shifted = x - [1, index / 10]
        return np.cosh(shifted).sum() + shifted.prod() ** 2, (
            np.sinh(shifted) + 2 * shifted.prod() * shifted[::-1]
        )

    return {"fun": simulate, "jac": True, "variables": [index, index + 1]}


def solve(count, seconds, **options):
    """The result, the whole time, and the time for each call once the workers have started."""
    stamps = []

    def stamp(intermediate_result):
        stamps.append((time.perf_counter(), intermediate_result.unknown_evaluations))

    began = time.perf_counter()
    result = minimize(
        lambda x: x @ x,
        np.full(count + 1, -1.0),
        jac=lambda x: 2 * x,
        hess=lambda x: 2 * np.eye(len(x)),
        unknown=[box(index, seconds) for index in range(count)],
        callback=stamp,
        options=options,
    )
    whole = time.perf_counter() - began
    if not result.success:
        raise SystemExit(result.message)
    elapsed, points = np.subtract(stamps[-1], stamps[0])
    return result, whole, elapsed / (points * count)


def compare(count, seconds, settings):
    """Print a row for each setting. Overhead is the time for a call of a box that does no work."""
    print(f"{count} boxes of {1000 * seconds:g} ms\n")
    print("| Setting | Points | Seconds | Speed-up | After start-up | Overhead, ms a call |")
    print("|---|---|---|---|---|---|")
    overheads, serial = {}, None
    for name, options in settings.items():
        result, whole, per_call = timing = solve(count, seconds, **options())
        serial = serial or timing
        if not np.array_equal(result.x, serial[0].x):
            raise SystemExit(f"{name}: the answer differs from the serial one")
        overheads[name] = min(solve(count, 0, **options())[2] for _ in range(3))
        print(
            f"| {name} | {result.unknown_evaluations} | {whole:.2f} | {serial[1] / whole:.2f} "
            f"| {serial[2] / per_call:.2f} | {1000 * overheads[name]:.2f} |"
        )
    return overheads


def estimate(name, overhead):
    """One process hands out all calls, so their overheads are taken to add up."""
    work = math.ceil(CONTINGENCIES / CLUSTER_WORKERS) * SIMULATION_SECONDS
    extra = CONTINGENCIES * overhead
    print(
        f"\nEstimate, not measured, from '{name}': {CONTINGENCIES} contingencies of "
        f"{SIMULATION_SECONDS} s on {CLUSTER_WORKERS} workers take {work} s a point, plus "
        f"{extra:.1f} s of overhead ({100 * extra / work:.2f}%), plus the network's delay."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--boxes", type=int, default=16)
    parser.add_argument("--milliseconds", type=float, default=50)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--dask", action="store_true", help="also on a Dask cluster on loopback")
    given = parser.parse_args()

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        journals = (folder / f"{number}.journal" for number in itertools.count())
        workers = {"workers": given.workers}
        settings = {
            "serial": dict,
            f"workers={given.workers}": lambda: workers,
            "workers and a journal": lambda: workers | {"journal": next(journals)},
        }
        if given.dask:
            address = stack.enter_context(cluster(given.workers)).scheduler_address
            settings["Dask"] = lambda: {"scheduler": address}
        overheads = compare(given.boxes, given.milliseconds / 1000, settings)
    estimate(*overheads.popitem())


def cluster(workers):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, **loopback)


if __name__ == "__main__":
    main()
