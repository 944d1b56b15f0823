"""One run of a program: a fresh folder, its input files, the process, and its outputs."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Mishap, Refusal
from sbfgs_cli.core.files import digest_of_file
from sbfgs_cli.core.terminal import printable, say
from sbfgs_cli.simulation.adapters.results import Remarked
from sbfgs_cli.simulation.box import FailedRun, Failure, failure_of
from sbfgs_cli.simulation.identity import Identity
from sbfgs_cli.simulation.programs.command import Command
from sbfgs_cli.simulation.programs.numbers import spelt
from sbfgs_cli.simulation.programs.process import execute, pause
from sbfgs_cli.simulation.programs.readers import STDERR, STDOUT, Reader, Reading, text_of
from sbfgs_cli.simulation.programs.templates import Marker, Template
from sbfgs_cli.simulation.workers.family import SENT_FROM_OUTSIDE

STDIN = "sbfgs.stdin"

_WAITS = 1, 4, 15, 60, 240, 900  # seconds, before each further try
_LAST_WORDS = 240  # characters of a stream, in a message


@dataclass(eq=False, repr=False)
class Attempt:
    """What one run wrote and read. Printing it shows all of that."""

    folder: Path
    command: Sequence[str] = ()
    written: list[str] = field(default_factory=list)  # lines of the input files
    readings: dict[str, Reading] = field(default_factory=dict)
    failure: Failure | None = None

    @property
    def outputs(self) -> dict[str, float | Floats]:
        found = {name: own.values for name, own in self.readings.items()}
        return {name: own if len(own) > 1 else float(own[0]) for name, own in found.items()}

    def __repr__(self) -> str:
        lines = [f"Folder   {self.folder}", f"Command  {shlex.join(self.command)}"]
        lines += [f"Wrote    {line}" for line in self.written]
        for name, value in self.outputs.items():
            own, shown = self.readings[name], np.array2string(np.array(value), threshold=6)
            shown = repr(value) if isinstance(value, float) else shown
            several = f", the last of {own.matches} matches" * (own.matches > 1)
            source = f', from "{own.line}"{several}' * bool(own.line)
            lines.append(f"Read     {name} = {shown}{source}")
        lines += [f"Failed   {self.failure.cause}"] if self.failure else []
        return "\n".join(map(printable, lines))


@dataclass(frozen=True, eq=False)
class Runner:
    """The function of a `Program`. It takes the inputs by name, and returns the outputs."""

    name: str
    inputs: Sequence[str]
    command: Command
    templates: Mapping[str, Template]  # by the files that they become
    files: Sequence[Path]
    readers: Sequence[Reader]
    timeout: float | None
    exit_statuses: Sequence[int]
    fails_on: re.Pattern[str] | None
    retries_on: re.Pattern[str] | None
    env: Mapping[str, str]
    parent: Path | None  # of the runs' folders

    def __call__(self, /, **values: float) -> Remarked:
        attempt = self.attempt(values)
        if attempt.failure:
            raise FailedRun(attempt.failure)
        shutil.rmtree(attempt.folder, ignore_errors=True)
        remarks = [
            f"Warning: the pattern for {name} matches {own.matches} times in a run of {self.name}. "
            f'The last match holds: "{own.line}".'
            for name, own in attempt.readings.items()
            if own.matches > 1
        ]
        return Remarked(attempt.outputs, remarks)

    def attempt(self, values: Mapping[str, float]) -> Attempt:
        """The folder is left in place."""
        written = self.rounded(self.widths(), np.array([values[name] for name in self.inputs]))
        waits = iter(_WAITS)
        while True:
            attempt = self._run(dict(zip(self.inputs, written.tolist(), strict=True)))
            if not (attempt.failure and (line := _found(self.retries_on, attempt.folder))):
                return attempt
            if (wait := next(waits, None)) is None:
                raise Mishap(f'{self.name} still prints "{line}"; its folder is {attempt.folder}')
            shutil.rmtree(attempt.folder, ignore_errors=True)
            say(f'sbfgs: {self.name} printed "{line}"; trying again in {wait} s', sys.stderr)
            if not pause(wait):
                return replace(attempt, failure=Failure(f'it printed "{line}"', is_lasting=False))

    def widths(self) -> list[int | None]:
        """Of each input's narrowest field."""
        markers = self._markers()
        return [
            min((own.width for own in markers if own.name == name and own.width), default=None)
            for name in self.inputs
        ]

    @staticmethod
    def rounded(widths: Sequence[int | None], arguments: Floats) -> Floats:
        """As they will be written. One that does not fit its field fails the run later."""
        written = arguments.astype(np.float64)
        for place, width in enumerate(widths):
            with suppress(ArithmeticError):
                written[place] = float(spelt(float(arguments[place]), width))
        return written

    def check_markers(self) -> None:
        used = {marker.name for marker in self._markers()}
        if unused := [name for name in self.inputs if name not in used]:
            raise Refusal(f"no template of {self.name} has the marker {{{{ {unused[0]} }}}}")

    def identity(self) -> Identity:
        sources = [own.source for own in self.templates.values()]
        copied = [own for path in self.files for own in (path, *sorted(path.rglob("*")))]
        files = [*self.command.code, *(own for own in sources if isinstance(own, Path)), *copied]
        named = [digest_of_file(own) for own in self.command.named.values() if own.is_file()]
        texts = [own for own in sources if isinstance(own, str)]
        functions = [own for own in sources if callable(own)]
        words = [own.source for own in self.command.arguments]
        rules = self.readers, self.exit_statuses, self.fails_on, self.env
        data = self.inputs, [*self.templates], functions, words, named, *rules
        return Identity(f"program {texts}", tuple(files), data)

    def _markers(self) -> list[Marker]:
        templates = *self.templates.values(), *self.command.arguments
        return [marker for own in templates for marker in own.markers]

    def _run(self, values: dict[str, float]) -> Attempt:
        attempt = Attempt(folder := self._new_folder())
        try:
            self._prepare(attempt, values)
            self._execute(attempt)
            self._remove_stale_copies(folder)
            for reader in self.readers:
                attempt.readings[reader.name] = reader.read(folder)
        except (Mishap, KeyboardInterrupt):
            shutil.rmtree(folder, ignore_errors=True)
            raise
        except Exception as error:
            if not (failure := failure_of(error)):
                error.add_note(f"The run's folder is {folder}")
                raise
            cause = "; ".join([failure.cause, *_last_words(folder)])
            attempt.failure = replace(failure, cause=cause, folder=str(folder))
        return attempt

    def _new_folder(self) -> Path:
        stem = re.sub(r"\W", "_", self.name)[:40]
        try:
            if self.parent:
                self.parent.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(prefix=f"sbfgs-{stem}-", dir=self.parent))
        except OSError as error:
            raise Mishap(f"cannot make a folder for a run of {self.name}: {error}") from None

    def _prepare(self, attempt: Attempt, values: dict[str, float]) -> None:
        folder, attempt.command = attempt.folder, self.command.filled(values)
        contents = {name: own.filled(values) for name, own in self.templates.items()}
        try:
            # Through a link, the program could write into the user's own files.
            for path in (*self.files, *self.command.copied):
                (shutil.copytree if path.is_dir() else shutil.copy2)(path, folder / path.name)
            for name in {reader.file for reader in self.readers} | contents.keys():
                (folder / name).unlink(missing_ok=True)
            for name, content in contents.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        except OSError as error:
            raise Mishap(f"cannot fill the folder for a run of {self.name}: {error}") from None
        for name, content in contents.items():
            attempt.written += self.templates[name].shown(name, content)

    def _execute(self, attempt: Attempt) -> None:
        folder = attempt.folder
        stdin = folder / STDIN if STDIN in self.templates else None
        status = execute(attempt.command, folder, stdin, self.env, self.timeout)
        if status not in self.exit_statuses:
            ending = f"exit status {status}" if status >= 0 else f"it ended with signal {-status}"
            raise FailedRun(Failure(ending, is_lasting=-status not in SENT_FROM_OUTSIDE))
        if line := _found(self.fails_on, folder) or _found(self.retries_on, folder):
            raise ArithmeticError(f'it printed "{line}"')

    def _remove_stale_copies(self, folder: Path) -> None:
        """We cannot tell which file a function will read, and a copy may be an old result."""
        if any(reader.fun for reader in self.readers):
            for path in (*self.files, *self.command.copied):
                with suppress(OSError):
                    if (copy := folder / path.name).stat().st_mtime_ns == path.stat().st_mtime_ns:
                        copy.unlink()


def _found(pattern: re.Pattern[str] | None, folder: Path) -> str:
    """The first line of either stream in which the pattern matches."""
    for text in _streams(folder) if pattern else ():
        if pattern and (found := pattern.search(text)):
            line = text[text.rfind("\n", 0, found.start()) + 1 :].partition("\n")[0]
            return line.strip()[:_LAST_WORDS] or found[0]
    return ""


def _streams(folder: Path) -> Iterator[str]:
    return (text_of(folder / name) for name in (STDERR, STDOUT) if (folder / name).is_file())


def _last_words(folder: Path) -> Iterator[str]:
    """Many programs print their errors to standard output."""
    for name, stream in ((STDERR, "its error stream"), (STDOUT, "its output")):
        if os.path.isfile(path := folder / name) and (lines := text_of(path, 4096).strip()):
            words = " / ".join(" ".join(own.split()) for own in lines.splitlines()[-3:] if own)
            yield f'{stream} ends "{printable(words[-_LAST_WORDS:])}"'
            return
