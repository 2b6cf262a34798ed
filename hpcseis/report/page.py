"""Rendering report.html, a self-contained page that needs no network."""

import base64
import io
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote

from hpcseis.estimation.verdict.record import Verdict
from hpcseis.report.packing import as_text, pack_views
from hpcseis.report.views import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BYTES = 19e6
_MOST_IN_STILLS = 7e6
_MOST_SAMPLE_BYTES = 9e6
_MOST_LISTED = 200_000  # characters
_MOST_WARNINGS = 200
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


class Link(NamedTuple):
    """A cell of a table that leads to a file, by its path from the page."""

    text: str
    path: str


@dataclass(frozen=True)
class Part:
    """A heading, a sentence on how to read what follows, and a picture, a table or a listing."""

    title: str
    note: str = ""
    figure: "Figure | View | None" = None
    table: Sequence[Sequence[object]] = ()  # the first row is the heading
    listing: str = ""


@dataclass(frozen=True)
class Head:
    """The top of a page: its title, verdict, key figures and warnings."""

    title: str
    verdict: Verdict | None = None
    key_figures: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()


def render_page(head: Head, parts: Sequence[Part]) -> str:
    """One HTML page of under 20 MB, with its pictures, their samples and the viewer in it."""
    for resolution in (100, 70, 50, 35):
        stills = [_still(part, resolution) for part in parts]
        if sum(map(len, stills)) < _MOST_IN_STILLS:
            break
    links = (f'<a href="#part{k}">{escape(part.title)}</a>' for k, part in enumerate(parts))
    html = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<title>{escape(head.title)}</title>\n<link rel="icon" href="data:,">',
        f"<style>{_asset('page.css')}</style>\n<h1>{escape(head.title)}</h1>",
        *_head(head),
        f"<nav>{' '.join(links)}</nav>" if len(parts) > 1 else "",
        *map(_section, range(len(parts)), parts, stills),
    ]
    if views := [part.figure for part in parts if isinstance(part.figure, View)]:
        html.append(f"<!--\n{_plotly_notice()}\n-->")
        html.append(f'<script id="plotly" type="text/plain">{_plotly()}</script>')
        room = 0.74 * (_MOST_BYTES - sum(len(text.encode(errors="replace")) for text in html))
        packed = json.dumps(pack_views(views, min(room, _MOST_SAMPLE_BYTES)), allow_nan=False)
        packed = packed.replace("<", "\\u003c")  # so that no name can end the element
        html.append(f'<script id="views" type="application/json">{packed}</script>')
        html.append(f"<script>\n{_asset('panels.js')}\n{_asset('viewer.js')}</script>")
    return "\n".join([*html, "</html>\n"])


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets").joinpath(name).read_text(encoding="utf-8")


@cache
def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return as_text(get_plotlyjs().encode())


@cache
def _plotly_notice() -> str:
    """The notice with which plotly.js begins. Its licence asks that every copy show it."""
    from plotly.offline import get_plotlyjs

    return get_plotlyjs().partition("*/")[0].replace("--", "-").strip("/* \n")


def _head(head: Head) -> list[str]:
    html = []
    if (verdict := head.verdict) is not None:
        advice = "".join(f"<p>{_prose(sentence)}</p>" for sentence in verdict.sentences)
        html.append(
            f'<section class="verdict {verdict.status}"><h2>Verdict: {verdict.status}</h2>'
            f"<p><strong>{escape(verdict.headline)}</strong></p>{advice}</section>"
        )
    if head.key_figures:
        cards = (
            f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>"
            for name, value in head.key_figures.items()
        )
        html.append(f"<dl>{''.join(cards)}</dl>")
    # A verdict that is not good is also a warning, for those who read only the log.
    said = verdict.headline.lower().rstrip(".") if verdict else None
    if warnings := [text for text in head.warnings if text.lower().rstrip(".") != said]:
        if (more := len(warnings) - _MOST_WARNINGS) > 0:
            warnings[_MOST_WARNINGS:] = [f"run.log has {more} more."]
        items = "".join(f"<li>{_prose(text)}</li>" for text in warnings)
        html.append(f'<section class="warnings"><h2>Warnings</h2><ul>{items}</ul></section>')
    return html


def _prose(text: str) -> str:
    """Text as HTML, in which keys and commands between backquotes are set as code."""
    return re.sub(r"`([\w .:-]+)`", r"<code>\1</code>", escape(text))


def _still(part: Part, resolution: int) -> str:
    if part.figure is None:
        return ""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure = part.figure.still if isinstance(part.figure, View) else part.figure
    figure.set_dpi(resolution)
    FigureCanvasAgg(figure).print_png(png := io.BytesIO())  # savefig would draw it twice
    encoded = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(part.title)}" src="data:image/png;base64,{encoded}">'


def _section(number: int, part: Part, still: str) -> str:
    heading = f"<h2>{escape(part.title)}</h2>" if part.title else ""
    html = [f'<section id="part{number}">{heading}']
    if part.note:
        html.append(f"<p>{_prose(part.note)}</p>")
    html.append(f'<div class="view">{still}</div>' if isinstance(part.figure, View) else still)
    if part.table:
        rows = [_row(cells, "td" if row else "th") for row, cells in enumerate(part.table)]
        html.append(f"<table>{''.join(rows)}</table>")
    if part.listing:
        text = part.listing[:_MOST_LISTED] + ("\n..." if len(part.listing) > _MOST_LISTED else "")
        html.append(f"<details><summary>Show</summary><pre>{escape(text)}</pre></details>")
    return "\n".join([*html, "</section>"])


def _row(cells: Sequence[object], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{_cell(cell)}</{tag}>" for cell in cells) + "</tr>"


def _cell(cell: object) -> str:
    if isinstance(cell, Link):
        return f'<a href="./{quote(cell.path)}">{escape(cell.text)}</a>'
    return escape(f"{cell:.4g}" if isinstance(cell, float) else str(cell))
