"""The plugin uses Pyomo's insides, which any release may change. This tells the user if so."""

import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyomo.version

from sbfgs_cli.core.errors import Refusal

_FOLDER = Path(__file__).parent
_TESTED = (6, 11)  # the newest release; docs/reference.md says how to check another
_TESTED_NAME = ".".join(map(str, _TESTED))
_ADVICE = (
    f"update sbfgs, or run `pip install 'pyomo=={_TESTED_NAME}.*'`. "
    'Without the plugin\'s import, SolverFactory("sbfgs") runs the executable, which is unaffected'
)


def warn_if_untested() -> None:
    if pyomo.version.version_info[:2] > _TESTED:
        warnings.warn(
            f"sbfgs's Pyomo plugin is tested with Pyomo {_TESTED_NAME}, and this is "
            f"{pyomo.version.version}. If it fails, {_ADVICE}.",
            RuntimeWarning,
            stacklevel=3,
        )


@contextmanager
def using_insides(failure: type[Exception] = Refusal) -> Iterator[None]:
    """Explains a name or a signature that the plugin does not find. Other errors pass."""
    try:
        yield
    except (AttributeError, ImportError, LookupError, TypeError) as error:
        # Pyomo may call a user's function, whose errors are the user's to see.
        if Path(traceback.extract_tb(error.__traceback__)[-1].filename).parent != _FOLDER:
            raise
        raise failure(
            f"sbfgs's Pyomo plugin does not work with Pyomo {pyomo.version.version} "
            f"({type(error).__name__}: {error}); {_ADVICE}"
        ) from None
