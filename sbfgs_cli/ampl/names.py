"""The .row and .col files, which name the rows and columns of an .nl file."""

import os
from pathlib import Path

from sbfgs_cli.algebra.model import Names
from sbfgs_cli.ampl.nl.header import Header
from sbfgs_cli.core.arrays import Ints
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import read_lines


def read_names(nl: Path, header: Header, defined: Ints) -> Names:
    """`defined` has the file's number for each of the model's definitions."""
    n, m = header.n_variables, header.n_constraints
    n_rows, (has_rows, has_columns) = m + header.n_objectives, header.has_names
    rows = _read(companion(nl, ".row"), has_rows, "constraints and objectives", n_rows)
    columns = _read(companion(nl, ".col"), has_columns, "variables", n, spare=header.n_defined)
    names_definitions = len(columns) == n + header.n_defined
    return Names(
        variables=columns[:n],
        constraints=rows[:m],
        objectives=rows[m:],
        definitions=[columns[n + number] for number in defined] if names_definitions else (),
    )


def companion(nl: Path, extension: str) -> Path:
    """The file with the same stub and this extension."""
    stub = nl.stem if nl.suffix.lower() == ".nl" else nl.name
    path = nl.with_name(stub + extension)
    shouted = nl.with_name(stub + extension.upper())
    return shouted if os.path.exists(shouted) and not os.path.exists(path) else path


def _read(path: Path, was_written: bool, subject: str, count: int, spare: int = 0) -> list[str]:
    if not os.path.isfile(path):
        return []
    names = [line for line in read_lines(path) if line]
    # Names decide what is unknown, so those of another model must not be applied.
    # Some clients leave empty files where they write no names.
    if (names or was_written) and not count <= len(names) <= count + spare:
        raise Refusal(
            f"{path}: it has {len(names)} names, but the model has {count} {subject}; "
            "write it again with the .nl file, or delete it"
        )
    return names
