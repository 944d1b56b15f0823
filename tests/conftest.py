"""Fixtures for all tests. Each test runs in its own empty folder, with no ASL library."""

import os
import shutil
import tempfile

import pytest
from hypothesis import settings

from sbfgs_cli.algebra.evaluators.asl.library import install_library
from sbfgs_cli.core.errors import Refusal
from tests.support import command

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _bare_environment(tmp_path_factory):
    """Hide the user's options and libraries, and let clients find our executable."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("sbfgs_options", "solver_msg", "AMPLFUNC"):
            patch.delenv(name, raising=False)
        patch.setenv("XDG_CACHE_HOME", str(home / "cache"))
        patch.setattr(tempfile, "tempdir", str(home))  # for the folders that failed runs leave
        patch.setenv("PYOMO_CONFIG_DIR", str(home / "pyomo"))
        patch.setenv("PATH", str(command.EXECUTABLE.parent), prepend=os.pathsep)
        yield


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sbfgs():
    """`sbfgs("model.nl", "tol=1")` runs the command in this process, and returns a `Run`."""
    return command.call


@pytest.fixture
def sbfgs_process():
    """The same through the installed executable; keywords are environment variables."""
    return command.spawn


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's models, beside the checkout."""
    folder = command.ROOT.parent / "shared"
    if not (folder / "cute").is_dir():
        pytest.skip("needs ../shared")
    return folder


@pytest.fixture(scope="session")
def ipopt():
    """The path of the real Ipopt's executable."""
    if path := shutil.which("ipopt"):
        return os.path.abspath(path)
    # CI installs it, so there a skip would hide a fault.
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    return stop("needs `ipopt` on the PATH: micromamba create -p DIR -c conda-forge ipopt")


@pytest.fixture(scope="session")
def _cache_with_asl(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(cache))
        try:
            install_library()
        except Refusal as refusal:
            # CI installs what the build needs, so there a skip would hide a fault.
            if os.environ.get("CI"):
                raise
            pytest.skip(str(refusal))
    return cache


@pytest.fixture
def asl(_cache_with_asl, monkeypatch):
    """Installs the ASL library for this test and the processes that it starts."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(_cache_with_asl))


@pytest.fixture(params=["numpy", "asl"])
def evaluator(request):
    """Each value of the keyword `evaluator` that names one."""
    if request.param == "asl":
        request.getfixturevalue("asl")
    return request.param
