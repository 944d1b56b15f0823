"""Whatever the input, its refusal is one short line, and comes before it is all in memory."""

from pathlib import Path

import pytest

from sbfgs_cli.core import files
from sbfgs_cli.core.errors import Refusal


def test_control_characters_are_escaped():
    assert str(Refusal("größe\n\x1b[2J\udcff")) == r"größe\n\x1b[2J\udcff"


def test_a_long_message_keeps_its_place_and_its_cause():
    message = str(Refusal(f"a.suffix: line 1: {'x' * 10**6} matches nothing"))
    assert message.startswith("a.suffix: line 1: x")
    assert message.endswith("x matches nothing")
    assert len(message) < 1100


def test_a_file_or_an_endless_stream_past_the_limit(monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 3)
    Path("full").write_text("abc")
    Path("over").write_text("abcd")
    assert files.read_bytes(Path("full")) == b"abc"
    for name in ("over", "/dev/zero"):
        with pytest.raises(Refusal, match=f"{name}: the file is larger than the limit"):
            files.read_bytes(Path(name))
