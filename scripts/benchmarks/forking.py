"""Running each task in a fork, which isolates crashes, memory and time, and imports nothing."""

import gc
import importlib
import math
import multiprocessing
import pkgutil
import signal
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

Task = TypeVar("Task")
Product = TypeVar("Product")

TIME_LIMIT = "time limit"
# What sbfgs imports only once a solve needs it.
_LATE_PACKAGES = ("algebra", "linalg", "methods", "simulation")
_LATE_MODULES = ("pyomo.contrib.pynumero.asl", "qdldl", "ipyopt")


@dataclass(frozen=True)
class Lost:
    """In place of a task's product."""

    reason: str


def run_forked(
    work: Callable[[Task], Product], tasks: Sequence[Task], jobs: int, cap: float
) -> Iterator[tuple[Task, Product | Lost]]:
    """In the order in which they end. `cap` is in CPU seconds, so other load cannot change it."""
    _import_everything()
    gc.freeze()  # or a child's first collection would copy all of the parent's objects
    context = multiprocessing.get_context("fork")
    waiting, running = list(reversed(tasks)), {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                reader, writer = context.Pipe(duplex=False)
                task = waiting.pop()
                child = context.Process(target=_serve, args=(work, task, cap, writer))
                child.start()
                writer.close()
                running[reader] = task, child
            for reader in wait(list(running)):
                task, child = running.pop(reader)
                yield task, _collect(reader, child)
    finally:
        for _, child in running.values():
            child.kill()


def seconds_left() -> float:
    """Of this task's cap, which a program that it starts does not inherit."""
    return signal.getitimer(signal.ITIMER_PROF)[0] or math.inf


def _serve(work: Callable[[Task], object], task: Task, cap: float, writer: Connection) -> None:
    # sbfgs would answer Ctrl-C with its best point, and that would be recorded as a failure.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.setitimer(signal.ITIMER_PROF, cap)
    warnings.simplefilter("ignore", RuntimeWarning)
    try:
        product = work(task)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        product = Lost(f"{error!r} in {place.name}, line {place.lineno}")
    writer.send(product)


def _collect(reader: Any, child: Any) -> Any:
    with reader, suppress(EOFError):
        product = reader.recv()
        child.join()
        return product
    child.join()
    return Lost(TIME_LIMIT if child.exitcode == -signal.SIGPROF else f"exit {child.exitcode}")


def _import_everything() -> None:
    names = list(_LATE_MODULES)
    for package in (importlib.import_module(f"sbfgs_cli.{name}") for name in _LATE_PACKAGES):
        names += (m.name for m in pkgutil.walk_packages(package.__path__, f"{package.__name__}."))
    for name in names:
        with suppress(ImportError):  # an extra that is not installed
            importlib.import_module(name)
