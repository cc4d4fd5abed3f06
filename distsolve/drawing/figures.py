"""What all figures share. They never touch pyplot, so they need no screen and keep no state."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from distsolve.runs.files import replace_file
from distsolve.safe_text import printable

FILE_FORMATS = ("png", "svg")
"""Those that are saved by default."""
OFFERED_FORMATS = (*FILE_FORMATS, "pdf")
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a5195", "#8c8c2a")
GREY = "#777777"
_STYLE: Any = {
    # A dollar sign in a name is not mathematics.
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "font.size": 9.5,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    # Journals refuse the Type 3 fonts that are the default.
    "pdf.fonttype": 42,
    "svg.hashsalt": "distsolve",
}
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DOTS_PER_INCH = 120
_LONGEST_LABEL = 40


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Apply distsolve's plot style. Make and save figures inside this block."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class ShownFigure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        with styled():
            return encoded(self, "png")


def new_figure(width: float, height: float, rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    figure = ShownFigure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def label(name: str, longest: int = _LONGEST_LABEL) -> str:
    text = printable(name)
    return text if len(text) <= longest else text[: longest - 3] + "..."


def plain_ticks(axis: Any, unit: str = "", ticks: Sequence[float] | None = None) -> None:
    """Label a logarithmic axis with plain numbers, in place of its own mathematical text."""
    if ticks is not None:
        axis.set_ticks(ticks)
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}{unit}"))
    axis.set_minor_formatter(NullFormatter())


def encoded(figure: Figure, file_format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=_DOTS_PER_INCH, metadata=_UNDATED[file_format])
    return _with_palette(buffer) if file_format == "png" else buffer.getvalue()


def save_figure(figure: Figure, stem: Path, file_formats: Sequence[str] = FILE_FORMATS) -> None:
    for file_format in file_formats:
        replace_file(stem.with_suffix(f".{file_format}"), encoded(figure, file_format))


def _with_palette(png: io.BytesIO) -> bytes:
    """Reduce a PNG to 256 colours, which takes a third of the room."""
    from PIL import Image

    smaller = io.BytesIO()
    Image.open(png).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        smaller, "PNG"
    )
    return smaller.getvalue()
