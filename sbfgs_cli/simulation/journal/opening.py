"""A journal for the length of a solve, or of the probes before it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from sbfgs_cli.core.budget import Budget, Stop
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.simulation.journal.database import ERRORS, Database, connected, explaining
from sbfgs_cli.simulation.journal.identity import Identity
from sbfgs_cli.simulation.journal.records import Fits, Journal


@contextmanager
def open_calls(
    path: Path, identity: Identity, fits: Fits, budget: Budget, reserve: int
) -> Iterator[Journal]:
    """`reserve` bytes of the disk are kept for the answer."""
    with _claimed(path, identity, budget) as claim:
        claim.make()
        with _ballast(path.resolve().parent, reserve):
            yield Journal(claim.database, "calls", fits, claim.make)


@contextmanager
def open_probes(
    path: Path, identity: Identity, fits: Fits, budget: Budget
) -> Iterator[Journal | None]:
    """None for a journal of release 0.1.0, which is recognised only after the probes.

    A new file is claimed by the first answer, so a function that raises can still be mended.
    """
    with _claimed(path, identity, budget) as claim:
        is_usable = claim.check()
        yield Journal(claim.database, "probes", fits, claim.make) if is_usable else None


class _Claim:
    def __init__(self, database: Database, identity: Identity) -> None:
        self.database, self._identity = database, identity
        self.is_made = False

    def check(self) -> bool:
        with explaining(self.database.path, "use"), self.database.transaction():
            self.database.prepare()
            if not (is_admitted := self._identity.admit(self.database)):
                self.database.run("ROLLBACK")
        return is_admitted

    def make(self) -> None:
        if self.is_made:
            return
        with explaining(self.database.path, "use"):
            with self.database.transaction():
                self.database.prepare()
                self._identity.admit(self.database)
                self._identity.record(self.database)
            self.database.leave_write_ahead_log()
        self.is_made = True


@contextmanager
def _claimed(path: Path, identity: Identity, budget: Budget) -> Iterator[_Claim]:
    with connected(path, budget) as database:
        claim = _Claim(database, identity)
        try:
            yield claim
        finally:
            # Functions that count or cache have changed their own data, and are still the same.
            if claim.is_made:
                with suppress(*ERRORS, Refusal, Stop, KeyboardInterrupt):
                    database.write(partial(identity.afresh().record, database))


@contextmanager
def _ballast(folder: Path, size: int) -> Iterator[None]:
    """Hold some of the disk, so that a journal which fills it leaves room."""
    with tempfile.TemporaryFile(dir=folder, buffering=0) as ballast:
        with suppress(OSError):
            ballast.write(bytes(size))
        yield
