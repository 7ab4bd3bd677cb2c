"""A summary as HTML, which a notebook shows for a run."""

from html import escape
from typing import Any

from sysim.analysis.summary_rows import Rows, brief_tables
from sysim.analysis.wording import headlines

_LEFT = 'style="text-align: left"'


def _text(words: str) -> str:
    """Users' words stay words. A notebook would also read $...$ as mathematics, but not across elements."""
    return escape(words).replace("$", "<span>$</span>").replace(" +/- ", " ± ")


def _table(heading: str, rows: Rows) -> str:
    head = "".join(f"<th>{_text(name)}</th>" for name in rows[0])
    body = "".join(f"<tr>{''.join(f'<td>{_text(cell)}</td>' for cell in row.values())}</tr>" for row in rows)
    return f"<p><b>{_text(heading)}</b></p><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def summary_html(summary: dict[str, Any], folder: str) -> str:
    """The title, the warnings, the headlines and the tables that the terminal shows."""
    facts = headlines(summary) | {"Folder": folder}
    lines = (f"<tr><th {_LEFT}>{name}</th><td {_LEFT}>{_text(words)}</td></tr>" for name, words in facts.items())
    parts = [
        f"<p><b>{_text(summary['title'])}</b></p>" if summary["title"] else "",
        *(f"<p><b>Warning:</b> {_text(warning)}</p>" for warning in summary["warnings"]),
        f"<table>{''.join(lines)}</table>",
        *(_table(heading, rows) for heading, rows in brief_tables(summary).items() if rows),
    ]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
