import io
import json
import os
import socket
import stat
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from sbfgs_cli import minimize
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import check_writable, open_text, write_atomically
from sbfgs_cli.core.terminal import say
from tests.support.algebra import variables
from tests.support.nl import Nl

BOWL = {"fun": lambda x: ((x[0] - 1) ** 2, 2 * (x - 1)), "jac": True}


def write_text(path, content):
    with open_text(path, appends=False) as file:
        file.write(content.decode())


@pytest.mark.parametrize("write", [write_atomically, write_text])
@pytest.mark.parametrize("mode", ["a", "w"])
@pytest.mark.parametrize("name", ["/dev/fd/{}", "link"])
def test_a_redirected_stream_keeps_what_comes_before_and_after(write, mode, name):
    with open("job.log", mode) as log:
        Path("link").symlink_to(f"/dev/fd/{log.fileno()}")
        print("before", file=log, flush=True)
        check_writable(path := Path(name.format(log.fileno())))
        write(path, b"ours\n")
        print("after", file=log)
    assert Path("job.log").read_text() == "before\nours\nafter\n"


def test_several_outputs_share_stdout(capfd):
    print("before")
    options = {"report": "/dev/stdout", "output_file": "/dev/stdout"}
    minimize(None, [0.0], unknown=BOWL, options=options)
    log, brace, report = capfd.readouterr().out.partition("{")
    assert log.startswith("before\nsbfgs")
    assert json.loads(brace + report)["status"] == "solved"


def test_a_socket_cannot_be_opened_again_but_can_be_written():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        write_atomically(Path(f"/dev/fd/{ours.fileno()}"), b"report")
        assert theirs.recv(9) == b"report"


@pytest.mark.parametrize("name", ["/dev/fd/987", "/dev/fd/" + "9" * 30, "a\0b", "a" * 300, "loop"])
def test_an_impossible_name_is_refused(name):
    Path("loop").symlink_to("loop")
    with pytest.raises(Refusal, match="cannot write"):
        check_writable(Path(name))


def test_a_private_file_stays_private():
    (path := Path("report.json")).touch(0o600)
    write_atomically(path, b"new")
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (b"new", 0o600)


def test_threads_each_write_their_own_file():
    def write(number):
        check_writable(path := Path(str(number)))
        write_atomically(path, path.name.encode())
        return int(path.read_text())

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(write, range(80))) == list(range(80))
    assert len(os.listdir()) == 80


def test_a_logger_needs_nothing_but_write(monkeypatch):
    class Logger(list):
        write = list.append

    monkeypatch.setattr(sys, "stdout", lines := Logger())
    monkeypatch.setattr(sys, "stderr", Logger())
    assert minimize(None, [0.0], unknown=BOWL, options={"disp": True}).success
    assert any("optimal solution found" in line for line in lines)


def test_a_stream_that_fails_is_skipped_and_left_as_it_is():
    class Hiccup(io.StringIO):
        def write(self, text):
            if "first" in text:
                raise OSError("try again")
            return super().write(text)

    say("first", stream := Hiccup())
    say("second", stream)
    assert stream.getvalue() == "second\n"
    stream.close()
    say("third", stream)


@pytest.mark.filterwarnings("error:Glyph")
def test_a_plot_bears_any_title(sbfgs):
    [x] = variables(1)
    name = os.fsdecode(b"mod\xe8le\x01") + "模型$_$.nl"
    os.rename(Nl([x**2], [1]).write(), name)
    assert sbfgs(name, "plot=p.svg").status == 0
    assert r"mod\udce8le\x01模型$_$.nl" in Path("p.svg").read_text()
