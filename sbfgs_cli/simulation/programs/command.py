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

_SCRIPTS = (".py", ".sh", ".jl", ".m", ".R", ".pl")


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
        # A bare name may be that of an old result, which the program must not write into.
        bare = [place for place in named if not os.path.dirname(words[place])]
        texts = [str(named[i]) if i in named and i not in bare else w for i, w in enumerate(words)]
        arguments = [Template(text, inputs, "the command") for text in texts]
        return Command(os.path.abspath(found), arguments, named, [named[place] for place in bare])

    @property
    def code(self) -> list[Path]:
        """The executable, and the script that it runs if it is an interpreter."""
        return [Path(self.executable), *([self.named[0]] if 0 in self.named else [])]

    @property
    def name(self) -> str:
        is_interpreted = 0 in self.named and self.named[0].suffix in _SCRIPTS
        return self.code[is_interpreted].stem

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
