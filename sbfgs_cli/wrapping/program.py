"""`Program`: an outside program that reads input files and prints numbers, as a `Simulation`."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.naming import in_order
from sbfgs_cli.simulation.adapters.declaration import read_names
from sbfgs_cli.simulation.identity import Identity
from sbfgs_cli.simulation.programs.command import Command
from sbfgs_cli.simulation.programs.readers import Reader, compiled, inner_name
from sbfgs_cli.simulation.programs.runner import STDIN, Attempt, Runner
from sbfgs_cli.simulation.programs.templates import Template
from sbfgs_cli.wrapping.simulation import Simulation

File = str | os.PathLike[str]
Source = File | Callable[..., str | bytes]


class Program(Simulation):
    """An outside program as a simulation. Each run has a folder of its own, and no shell.

    Relative paths are taken from the working folder at the moment when it is declared.

    Parameters
    ----------
    command
        The program and its arguments, as a list. Arguments may have markers too.
    inputs
        The inputs' names.
    outputs
        For each name, how to read it: a regular expression with one group, on standard output;
        a pair of a file and such a pattern; a function of the run's folder; or a dictionary with
        the keys `pattern`, `column` or `fun`, and `file`, `rows`, `at` or `below`.
    templates
        For each input file, its template: a file or lines of text, in which `{{ radius }}` becomes
        the value and `{{ radius:10 }}` fills ten characters; or a function of the inputs by name.
    stdin
        A template for standard input.
    files
        Files and folders that are copied into each run's folder.
    timeout
        Seconds after which a run is ended, and has failed.
    exit_statuses
        Those of a run that may have worked. A signal counts as its negative number.
    fails_on, retries_on
        Regular expressions on both streams. The first means that the run has failed. The second
        means that it should be made again after a wait, as when no licence is free.
    env
        Environment variables to add.
    folder
        Where the runs' folders are made; by default, in the system's temporary folder.
    variables, name, earlier
        As for `Simulation`. The name is by default the program's.
    """

    def __init__(
        self,
        command: Sequence[File] | File,
        inputs: Iterable[str],
        outputs: Mapping[str, Any],
        *,
        templates: Mapping[str, Source] | None = None,
        stdin: Source | None = None,
        files: Iterable[File] | File = (),
        timeout: float | None = None,
        exit_statuses: Iterable[int] = (0,),
        fails_on: str | None = None,
        retries_on: str | None = None,
        env: Mapping[str, str] | None = None,
        folder: File | None = None,
        variables: Any = None,
        name: str | None = None,
        earlier: Any = None,
    ) -> None:
        names, readers = read_names("a Program", "inputs", inputs), _readers(outputs)
        written, copied = _templates(templates or {}, stdin, names), _files(files)
        own_files = {*written, *(own.file for own in readers), *(path.name for path in copied)}
        found = Command.of(command, names, own_files)
        self._runner = Runner(
            name=name or found.name,
            inputs=names,
            command=found,
            templates=written,
            files=copied,
            readers=readers,
            timeout=_seconds(timeout),
            exit_statuses=tuple(exit_statuses),
            fails_on=_pattern("fails_on", fails_on),
            retries_on=_pattern("retries_on", retries_on),
            env={str(key): str(value) for key, value in (env or {}).items()},
            parent=None if folder is None else Path(folder).expanduser().absolute(),
        )
        self._runner.check_markers()
        super().__init__(
            self._runner,
            outputs={own.name: own.rows for own in readers if own.below is None},
            inputs=names,
            variables=variables,
            name=self._runner.name,
            earlier=earlier,
        )

    def try_run(self, /, **inputs: float) -> Attempt:
        """Make one run, and keep its folder. Print the result to see what was written and read.

        It has `outputs` by name, the `folder`, and a `failure` or None.
        """
        values = in_order(inputs, self.inputs, f"the inputs of {self.name}")
        return self._runner.attempt(dict(zip(self.inputs, map(float, values), strict=True)))

    def _identity(self) -> Identity:
        stated = super()._identity()
        return stated if stated.code else self._runner.identity()

    def _rounding(self) -> Callable[[Floats], Floats] | None:
        self._runner.check_markers()  # the templates may have been edited since
        widths = self._runner.widths()
        return partial(Runner.rounded, widths) if any(widths) else None


def _readers(outputs: Any) -> list[Reader]:
    if not isinstance(outputs, Mapping):
        raise Refusal(r"the outputs of a Program should be like {'cost': r'cost = (\S+)'}")
    return [Reader.of(name, outputs[name]) for name in read_names("a Program", "outputs", outputs)]


def _templates(given: Any, stdin: Source | None, inputs: Sequence[str]) -> dict[str, Template]:
    if not isinstance(given, Mapping):
        raise Refusal("templates should be a dictionary, from each input file to its template")
    found = {inner_name(name): Template.of(own, inputs, str(name)) for name, own in given.items()}
    return found if stdin is None else found | {STDIN: Template.of(stdin, inputs, "stdin")}


def _files(given: Iterable[File] | File) -> list[Path]:
    names = [given] if isinstance(given, str | os.PathLike) else list(given)
    paths = [Path(os.path.abspath(os.path.expanduser(name))) for name in names]
    for name, path in zip(names, paths, strict=True):
        if not path.exists():
            raise Refusal(f"files: there is no {name}")
        if sum(other.name == path.name for other in paths) > 1:
            raise Refusal(f"files: two would be copied to {path.name}")
    return paths


def _seconds(timeout: Any) -> float | None:
    if timeout is not None and not (isinstance(timeout, Real) and 0 < float(timeout) <= math.inf):
        raise Refusal(f"timeout should be a positive number of seconds: {timeout!r:.60}")
    return None if timeout is None else float(timeout)


def _pattern(argument: str, given: str | None) -> re.Pattern[str] | None:
    try:
        return None if given is None else compiled(given)
    except (TypeError, re.error) as error:
        raise Refusal(f"{argument}: {error}") from None
