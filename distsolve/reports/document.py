"""One HTML file of pictures and tables, with no script and nothing to load."""

import base64
import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from distsolve.drawing.figures import encoded, save_figure
from distsolve.drawing.table import Table
from distsolve.runs.files import replace_file
from distsolve.safe_text import printable

_NOT_RECORDED = "The folder holds no record of this."
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 70em; margin: 2em auto; }
body { padding: 0 1em; overflow-wrap: anywhere; }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd; }
nav a { margin-right: 1em; white-space: nowrap; }
figure { margin: 1em 0; }
img { max-width: 100%; }
figcaption, p { color: #555; }
.wide { overflow-x: auto; margin: 1em 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: 0.15em 1.6em 0.15em 0; text-align: left; border-bottom: 1px solid #eee; }
</style>"""


@dataclass(frozen=True)
class Picture:
    """A figure of the report, with its name and caption."""

    name: str
    figure: Figure
    caption: str


Part = Picture | Table | str
Section = tuple[str, list[Part]]


def write_page(
    path: Path, title: str, sections: Iterable[Section], figure_folder: Path | None, figure_formats: Sequence[str]
) -> None:
    """Call it with distsolve's plot style on."""
    title, links, body = html.escape(printable(title)), [], []
    for number, (heading, parts) in enumerate(sections):
        links.append(f'<a href="#part{number}">{heading}</a>')
        body += [f'<h2 id="part{number}">{heading}</h2>', *map(_html, parts or [_NOT_RECORDED])]
        for part in parts:
            if isinstance(part, Picture) and figure_folder:
                save_figure(part.figure, figure_folder / part.name, figure_formats)
    top = [_HEAD, f"<title>{title}: distsolve report</title>", f"<h1>{title}</h1>", f"<nav>{' '.join(links)}</nav>"]
    replace_file(path, "\n".join([*top, *body, "</html>\n"]).encode())


def _html(part: Part) -> str:
    if isinstance(part, str):
        return f"<p>{html.escape(printable(part))}</p>"
    if isinstance(part, Table):
        return f"<h3>{html.escape(printable(part.title))}</h3>" * any(part.header) + part.as_html()
    image, caption = base64.b64encode(encoded(part.figure, "png")).decode(), html.escape(part.caption)
    picture = f'<img alt="{part.name}" src="data:image/png;base64,{image}">'
    return f"<figure>{picture}<figcaption>{caption}</figcaption></figure>"
