"""A hook of MkDocs, which fills the reference's tables from those of the code."""

from sbfgs_cli.core.ipopt.keywords import MAPPED
from sbfgs_cli.core.options import KEYWORDS


def on_page_markdown(markdown: str, **_: object) -> str:
    keywords = [
        (f"`{name}`", f"`{own.kind.placeholder.replace('|', ' or ')}`", own.description)
        for name, own in KEYWORDS.items()
    ]
    options = [(f"`{own.name}`", own.meaning) for own in MAPPED.values()]
    markdown = markdown.replace(
        "<!-- keywords -->", _table(("Keyword", "Value", "Meaning"), keywords)
    )
    return markdown.replace("<!-- Ipopt's options -->", _table(("Option", "Effect"), options))


def _table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
