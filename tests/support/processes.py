"""Boxes that leave a trace of where they ran, and looking at those processes."""

import os
import time
from pathlib import Path

import numpy as np
import psutil

from sbfgs_cli import minimize


def solve_boxes(trouble=None, count=4, **options):
    """Closures, each of which first calls `trouble(index, x)` and then logs its process."""
    log = Path("processes.log").resolve()

    def box(index):
        def simulate(x):
            if trouble:
                trouble(index, x)
            with log.open("a") as file:
                print(os.getpid(), file=file)
            return np.cosh(x - index / 3).sum(), np.sinh(x - index / 3)

        return {"fun": simulate, "jac": True, "variables": [index, index + 1]}

    return minimize(
        lambda x: x @ x,
        np.full(count + 1, 2.0),
        jac=lambda x: 2 * x,
        hess=lambda x: 2 * np.eye(len(x)),
        unknown=[box(index) for index in range(count)],
        options=options,
    )


def logged_processes():
    """One for each finished call since the last look."""
    log = Path("processes.log")
    numbers = [int(line) for line in log.read_text().split()] if log.exists() else []
    log.unlink(missing_ok=True)
    return numbers


def same_answer(a, b):
    return (a.x.tobytes(), a.nit, a.unknown_evaluations) == (
        b.x.tobytes(),
        b.nit,
        b.unknown_evaluations,
    )


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def eventually(condition):
    """The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()
