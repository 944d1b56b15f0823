"""The options and their file, compared with the real Ipopt's."""

import re
import subprocess
from pathlib import Path

import pytest

from sbfgs_cli.core.options import Options, find_keyword, look_up
from tests.support.command import ROOT

SLOW = ROOT / "models" / "benchmark" / "wood.nl"  # it takes dozens of iterations
RANGE = re.compile(r"^(\w+) +(\S+) (<=|<) +\( *(\S+)\) (<=|<) +(\S+) *$", re.MULTILINE)
CHOICES = re.compile(r'^(\w+) +\(".*"\)\n((?: .*\n)*)', re.MULTILINE)


def printed_by(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def test_every_name_is_a_keyword(ipopt):
    names = re.findall(r"^\w+", printed_by(ipopt, "-="), re.MULTILINE)
    assert len(names) > 300
    assert [name for name in names if not look_up(name)] == []


def test_every_documented_value_is_accepted(ipopt):
    manual, settings = printed_by(ipopt, "--print-options"), []
    for name, low, above, default, below, high in RANGE.findall(manual):
        is_whole = find_keyword(name).kind.placeholder == "N"
        ends = [(low, above), (high, below)]
        settings += [(name, default)] + [
            (name, end) for end, order in ends if order == "<=" or ("inf" in end and not is_whole)
        ]
    for name, text in CHOICES.findall(manual):
        choices = re.findall(r"^ +- (\S+)", text.partition("Possible values:")[2], re.MULTILINE)
        settings += [(name, choice.upper()) for choice in choices]
    assert len(settings) > 600
    for name, value in settings:
        find_keyword(name).parse(value)


@pytest.mark.parametrize(
    "text",
    [
        "max_iter 2\nmax_iter 4\n",
        "max_iter 4 max_iter 2",
        "max_iter # why\n\n  2\r\n",
        '"max_iter" "1"0',
        "# max_iter 2\n#max_iter 4",
        "resto.max_iter 2\nother.max_iter 4\n",
        "option_file_name other.opt\nmu_init 1D-2 tol 0x1p-30 max_iter +2",
    ],
)
def test_a_file_sets_the_same_limit(ipopt, text):
    Path("my.opt").write_text(text)
    Path("other.opt").write_text("max_iter 1")
    settings = {"option_file_name": "my.opt", "max_iter": 3}
    log = printed_by(ipopt, SLOW, *map("{}={}".format, settings, settings.values()))
    assert f"Number of Iterations....: {Options.parse(settings).max_iter}\n" in log
