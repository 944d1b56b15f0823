"""docs/command.md and docs/ipopt.md list what the code has."""

import re

from sbfgs_cli.core.ipopt.keywords import MAPPED
from sbfgs_cli.core.options import KEYWORDS
from sbfgs_cli.core.status import Status
from tests.support.command import ROOT, report_of
from tests.support.nl import valley


def table(heading, name="command.md"):
    """The cells of the section's table, below its titles."""
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    section = page.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    rows = [line[2:-2].split(" | ") for line in section.splitlines() if line.startswith("| ")]
    return rows[1:]


def test_keywords():
    documented = [(name.strip("`"), meaning) for name, _, meaning in table("Keywords")]
    assert documented == [(name, keyword.description) for name, keyword in KEYWORDS.items()]


def test_ipopts_options():
    assert table("Options", "ipopt.md") == [[f"`{k.name}`", k.meaning] for k in MAPPED.values()]


def test_statuses():
    assert table("Statuses") == [[str(s.code), f"`{s.word}`", s.headline] for s in Status]


def test_the_logs_columns(sbfgs):
    log = sbfgs(valley().write()).stdout.splitlines()
    heading = next(line for line in log if line.startswith("iter"))
    assert [name.strip("`").replace("\\", "") for name, _ in table("The log")] == heading.split()


def test_the_reports_fields():
    report, rows = report_of(valley().write()), dict(table("The report"))
    assert set(re.findall(r"`(\w+)`", " ".join(rows))) == set(report)
    assert set(re.findall(r"`(\w+)`", rows["`split`"])) == set(report["split"])
    assert set(re.findall(r"`(\w+)`", rows["`history`"])) == set(report["history"][0])
