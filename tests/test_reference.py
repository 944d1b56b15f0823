"""The manual's tables list what the code has."""

import re

from sbfgs_cli.core.ipopt.keywords import MAPPED
from sbfgs_cli.core.options import KEYWORDS
from sbfgs_cli.core.status import Status
from scripts.manual_tables import on_page_markdown
from tests.support.command import ROOT, report_of
from tests.support.nl import valley


def table(heading, name="reference.md"):
    """The cells of the section's table, below its titles."""
    page = on_page_markdown((ROOT / "docs" / name).read_text(encoding="utf-8"))
    section = page.partition(f"# {heading}\n")[2].partition("\n#")[0]
    rows = [line[2:-2].split(" | ") for line in section.splitlines() if re.match(r"\| [^-]", line)]
    return rows[1:]


def test_keywords():
    assert [name.strip("`") for name, _, _ in table("Keywords")] == [*KEYWORDS]


def test_ipopts_options():
    assert table("Ipopt's options") == [[f"`{k.name}`", k.meaning] for k in MAPPED.values()]


def test_statuses():
    rows = table("How the solve ended", "troubleshooting.md")
    assert [(row[0], row[-1].split("`")[1]) for row in rows] == [
        (str(s.code), s.word) for s in Status
    ]


def test_the_logs_columns(sbfgs):
    log = sbfgs(valley().write()).stdout.splitlines()
    heading = next(line for line in log if line.startswith("iter"))
    assert [name.strip("`").replace("\\", "") for name, _ in table("The log")] == heading.split()


def test_the_reports_fields():
    report, rows = report_of(valley().write()), dict(table("The report"))
    assert set(re.findall(r"`(\w+)`", " ".join(rows))) == set(report)
    assert set(re.findall(r"`(\w+)`", rows["`split`"])) == set(report["split"])
    assert set(re.findall(r"`(\w+)`", rows["`history`"])) == set(report["history"][0])
