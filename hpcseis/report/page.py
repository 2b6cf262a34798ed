"""report.html: one file that needs nothing beside it."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 1100px; margin: 2em auto;
       padding: 0 1em; }
img { max-width: 100%; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .2em 1.5em .2em 0; border-bottom: 1px solid #ddd; }
pre { background: #f5f5f5; padding: 1em; overflow-x: auto; }
"""


@dataclass(frozen=True)
class Part:
    """A heading, a sentence on how to read what follows, and a figure, a table or a listing."""

    title: str
    note: str = ""
    figure: "Figure | None" = None
    table: Sequence[Sequence[object]] = ()  # the first row is the heading
    listing: str = ""


def render_page(title: str, parts: Iterable[Part]) -> str:
    """One self-contained HTML page, with the figures in it as PNG."""
    head = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>"
    )
    return "\n".join([head, *map(_render, parts), "</html>\n"])


def _render(part: Part) -> str:
    html = [f"<h2>{escape(part.title)}</h2>"]
    if part.note:
        html.append(f"<p>{escape(part.note)}</p>")
    if part.figure is not None:
        png = io.BytesIO()
        part.figure.savefig(png, format="png", dpi=100)
        encoded = base64.b64encode(png.getvalue()).decode()
        html.append(f'<img alt="{escape(part.title)}" src="data:image/png;base64,{encoded}">')
    if part.table:
        rows = [_row(cells, "td" if number else "th") for number, cells in enumerate(part.table)]
        html.append(f"<table>{''.join(rows)}</table>")
    if part.listing:
        html.append(f"<pre>{escape(part.listing)}</pre>")
    return "\n".join(html)


def _row(cells: Sequence[object], tag: str) -> str:
    texts = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"
