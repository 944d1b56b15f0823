"""The `sbfgs` command. It imports little until it has a model: Pyomo gives `-v` five seconds."""

import atexit
import gc
import os
import platform
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from sbfgs_cli import __version__
from sbfgs_cli.ampl.assignments import QUERY, VERSION, parse_assignments, parse_word
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.keywords import SWITCH
from sbfgs_cli.core.options import KEYWORDS, Options, find_keyword, look_up
from sbfgs_cli.core.terminal import say

_VERSION_LINE = f"sbfgs {__version__} ({platform.system()} {platform.machine()})"


def _keyword_flags(command: Callable[..., None]) -> Callable[..., None]:
    for keyword in reversed(KEYWORDS.values()):
        flag = "--" + keyword.name.replace("_", "-")
        form = (
            {"flag_value": "1"} if keyword.kind is SWITCH else {"metavar": keyword.kind.placeholder}
        )
        command = click.option(flag, default=None, help=keyword.description, **form)(command)  # type: ignore[arg-type]
    return command


@click.command(context_settings={"help_option_names": ["-?", "-h", "--help"]})
@click.argument("words", nargs=-1, metavar="STUB[.nl] [-AMPL] [KEYWORD=VALUE]...")
@_keyword_flags
@click.option("--inspect", is_flag=True, help="list the terms and their marks, and do not solve")
@click.option("--install-asl", is_flag=True, help="build PyNumero's ASL library, once")
@click.option("-AMPL", "for_ampl", is_flag=True, help="how AMPL and Pyomo call a solver")
@click.option("-AMPLln", "-AMPLls", "for_ampl_quietly", is_flag=True, hidden=True)
@click.option("-o", "sol", metavar="FILE", help="write the .sol there")
@click.option(
    "-i",
    "libraries",
    metavar="LIB",
    multiple=True,
    help="a library of functions, or a .py of simulations",
)
@click.option("-s", "write_sol", is_flag=True, help="write the .sol, as wantsol=1 does")
@click.option("-e", "no_echo", is_flag=True, help="do not echo the keywords")
@click.option("-=", "list_keywords", is_flag=True, help="list the keywords")
@click.option("-v", "--version", is_flag=True, help="show the version")
def command(words: Sequence[str], **flags: Any) -> None:
    """Solve an AMPL .nl model in which part of the Hessian is unknown.

    Each --some-flag below is also a keyword, some_flag=VALUE, here or in $sbfgs_options.
    Ipopt's options are keywords too.
    """
    if flags["version"]:
        return say(_VERSION_LINE)
    if flags["list_keywords"]:
        return _list_keywords()
    if flags["install_asl"]:
        from sbfgs_cli.algebra.evaluators.asl.library import install_library

        return say(install_library())

    stub, rest = _take_stub(words)
    options, answered = _read_options(rest, flags)
    if stub is None:
        if answered:
            return None
        raise click.UsageError("no model is named")

    from sbfgs_cli.frontends.invocation import Invocation, inspect_model, solve_model

    invocation = Invocation(
        stub=stub,
        options=options,
        for_ampl=flags["for_ampl"] or flags["for_ampl_quietly"],
        sol=Path(flags["sol"]) if flags["sol"] else None,
        libraries=[*flags["libraries"], os.environ.get("AMPLFUNC", "")],
    )
    return (inspect_model if flags["inspect"] else solve_model)(invocation)


def main() -> None:
    # Searching the imported modules for garbage, early on and at exit, is a fifth of a small solve.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        command.main([*map(_as_setting, sys.argv[1:])], prog_name="sbfgs", standalone_mode=False)
    except click.UsageError as error:
        say(f"sbfgs: {error.format_message()}", sys.stderr)
        say("usage: sbfgs [flags] stub[.nl] [-AMPL] [keyword=value ...]; see --help", sys.stderr)
        sys.exit(1)
    except Refusal as refusal:
        sys.exit(_fail(str(refusal)))
    except MemoryError:
        sys.exit(_fail("out of memory"))
    except click.Abort:
        sys.exit(_fail("interrupted before there was a point to write"))


def _as_setting(word: str) -> str:
    """A flag that is a switch takes no value in Click, so --switch=0 becomes switch=0."""
    flag, equals, value = word.partition("=")
    keyword = KEYWORDS.get(flag[2:].replace("-", "_")) if flag.startswith("--") and equals else None
    return f"{keyword.name}={value}" if keyword and keyword.kind is SWITCH else word


def _fail(message: str) -> int:
    say(f"sbfgs: {message}", sys.stderr)
    return 1


def _take_stub(words: Sequence[str]) -> tuple[str | None, list[str]]:
    """The stub and the other words. A path may contain `=`, and so may a misspelt keyword."""
    strangers = [word for word in words if not _is_setting(word)]
    likely = [
        word
        for word in words
        if os.path.isfile(word)
        or os.path.isfile(f"{word}.nl")
        or (word in strangers and "=" not in word)
    ]
    rest, stub = list(words), next(iter(likely + strangers), None)
    if stub is not None:
        rest.remove(stub)
    return stub, rest


def _is_setting(word: str) -> bool:
    name, equals, _ = word.partition("=")
    return name.lower() in (*KEYWORDS, VERSION) or bool(equals and look_up(name))


def _current(name: str, given: Sequence[tuple[str, str]]) -> object:
    if name not in KEYWORDS:
        return dict(given).get(name, find_keyword(name).default)
    value = getattr(Options.parse(given), name)
    return int(value) if isinstance(value, bool) else value


def _read_options(words: Sequence[str], flags: dict[str, Any]) -> tuple[Options, bool]:
    """The options, echoed as ASL's solvers echo them; and whether a question was answered."""
    try:
        settings = parse_assignments(os.environ.get("sbfgs_options", ""))  # noqa: SIM112
    except Refusal as refusal:
        raise Refusal(f"$sbfgs_options: {refusal}") from None
    settings += [("wantsol", "1")] * flags["write_sol"]
    settings += [(name, flags[name]) for name in KEYWORDS if flags[name] is not None]
    settings += [setting for word in words for setting in parse_word(word)]

    given: list[tuple[str, str]] = []
    for name, value in settings:
        if name == VERSION:
            say(_VERSION_LINE)
        elif value == QUERY:
            say(f"{name}={_current(name, given)}")
        else:
            given.append((name, value))
    options = Options.parse(given)
    is_quiet = flags["no_echo"] or flags["for_ampl_quietly"] or os.environ.get("solver_msg") == "0"  # noqa: SIM112
    if options.outlev and not is_quiet:
        for name, value in dict(given).items():
            say(f"{name}={value}")
    return options, len(given) < len(settings)


def _list_keywords() -> None:
    descriptions = {name: keyword.description for name, keyword in KEYWORDS.items()}
    for name, description in sorted((descriptions | {VERSION: "show the version"}).items()):
        say(f"{name:<17}{description}")
