"""Letting a box in a worker hand its script's functions and classes to processes of its own.

They reach the worker by value. But `multiprocessing` pickles them by name, and so looks for them
in `__main__`, which in a worker is another program.
"""

import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from types import FunctionType
from typing import IO, Any

import cloudpickle

_CACHED = type(lru_cache(int))


class ScriptPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """`names` gathers what the pickled objects need of the script's namespace."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self.names: dict[str, Any] = {}

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, FunctionType | type) and thing.__module__ == "__main__":
            name = thing.__qualname__
            if vars(sys.modules["__main__"]).get(name) is thing:
                self.names[name] = thing
        if type(thing) is _CACHED and thing.__module__ == "__main__":  # it would go by name
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    """Each worker fills its own cache."""
    return lru_cache(**parameters)(function)


def place_of_script() -> dict[str, Any]:
    """A process that is spawned, and not forked, runs the script that these name."""
    script = vars(sys.modules["__main__"])
    if not isinstance(file := script.get("__file__"), str):
        return {}
    spec = script.get("__spec__")
    return {"__file__": os.path.abspath(file), "__spec__": spec and type(spec)(spec.name, None)}


@contextmanager
def as_script(names: Mapping[str, Any], place: Mapping[str, Any]) -> Iterator[None]:
    """The process may be somebody else's, so its `__main__` is put back afterwards."""
    # Other threads might belong to the script itself.
    if not names or threading.current_thread() is not threading.main_thread():
        yield
        return
    lent = {**names, **place} if os.path.isfile(place.get("__file__", "")) else names
    script = vars(sys.modules["__main__"])
    hidden = {name: script[name] for name in lent if name in script}
    script.update(lent)
    try:
        yield
    finally:
        for name in lent:
            script.pop(name, None)
        script.update(hidden)
