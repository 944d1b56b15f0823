"""A program's command and the files that it needs, found once, from the working folder."""

from __future__ import annotations

import os
import shlex
import shutil
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.simulation.programs.templates import Template

_SCRIPTS = (".py", ".sh", ".jl", ".m", ".R", ".pl", ".js", ".tcl")


@dataclass(frozen=True)
class Command:
    executable: str  # a link stays one, since Python finds its virtual environment by it
    arguments: Sequence[Template]
    named: dict[int, Path]  # the files that arguments name, by their places
    copied: Sequence[Path]  # those of them that the program expects in its working folder

    @staticmethod
    def of(given: Any, inputs: Sequence[str], own_files: Collection[str]) -> Command:
        """`own_files` are those that each run has in its folder, or writes there."""
        program, *words = _words(given)
        if not (found := shutil.which(os.path.expanduser(program))):
            raise Refusal(f"cannot run {program}: {_why_not(program)}")
        named = {
            place: Path(word).absolute()
            for place, word in enumerate(words)
            if os.path.normpath(word) not in own_files and os.path.isfile(word)
        }
        # A file in the working folder may be an old result, which the program must not write into.
        # A script stays where it is, beside the modules that it imports.
        copied = {
            place: path
            for place, path in named.items()
            if not os.path.dirname(os.path.normpath(words[place])) and path.suffix not in _SCRIPTS
        }
        texts = [word if i in copied else str(named.get(i, word)) for i, word in enumerate(words)]
        arguments = [Template(text, inputs, "the command") for text in texts]
        return Command(os.path.abspath(found), arguments, named, [*copied.values()])

    @property
    def code(self) -> list[Path]:
        """The files that no run can change. Others that it names may be its own logs."""
        scripts = [path for path in self.named.values() if path.suffix in _SCRIPTS]
        return [Path(self.executable), *scripts, *self.copied]

    @property
    def name(self) -> str:
        scripts = (path for path in self.named.values() if path.suffix in _SCRIPTS)
        return next(scripts, Path(self.executable)).stem

    def filled(self, values: dict[str, float]) -> list[str]:
        return [self.executable, *(os.fsdecode(own.filled(values)) for own in self.arguments)]


def _words(given: Any) -> list[str]:
    words = shlex.split(given) if isinstance(given, str) else given
    words = [words] if isinstance(words, os.PathLike) else words
    if not (isinstance(words, Sequence) and words):
        raise Refusal(f"the command should be a list of words: {given!r:.60}")
    if operators := [word for word in words if word in ("<", ">", ">>", "|", "2>&1", "&&")]:
        raise Refusal(
            f"the command has {operators[0]}, but no shell runs it; "
            "give `stdin`, read the outputs from standard output, or run a script"
        )
    return list(map(str, words))


def _why_not(program: str) -> str:
    if os.path.isfile(program):
        is_runnable = os.access(program, os.X_OK)
        return f"write ./{program} for a file here" if is_runnable else "it is not executable"
    return "there is no such file" if os.path.dirname(program) else "it is not on the PATH"
