"""Render the plots to bytes, away from pyplot and from the user's Matplotlib settings."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

from matplotlib import rcParams, style

from dagdc import plot
from dagdc._data.messages import own_filters, warn
from dagdc._output import fonts, gallery
from dagdc._output.questions import own
from dagdc._result import Fit
from dagdc.plot._style import Sheet

_SETTINGS = {
    "font.sans-serif": [fonts.FAMILY, "Arial"],
    "svg.fonttype": "none",  # text stays text, for the browser's fonts and for editors
    "svg.hashsalt": "dagdc",  # with the empty dates below: the same fit gives the same bytes
    "pdf.fonttype": 42,  # journals refuse Matplotlib's default, Type 3
}
_LACKING = ("Glyph", "Matplotlib currently does not support")
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def pictures(fit: Fit, formats: Sequence[str] = ()) -> gallery.Pictures:
    """Draw each figure once, and render it for the page and in these formats."""
    sheets = draw(fit)
    files = {f"{name}.{kind}": render(sheets[name], kind) for kind in formats for name in sheets}
    return gallery.Pictures({name: for_page(sheet) for name, sheet in sheets.items()}, files)


def for_page(sheet: Sheet) -> bytes:
    """Return a figure as SVG, with any raster in it fine enough for a screen."""
    return render(sheet, "svg", 150)


def warm_up() -> None:
    """Load now what drawing would load later."""
    for kind in ("agg", "pdf", "svg"):
        import_module(f"matplotlib.backends.backend_{kind}")


def draw(fit: Fit, names: list[str] | None = None) -> dict[str, Sheet]:
    """Draw the named figures, or all that say something about this model."""
    names = gallery.wanted(fit) if names is None else names
    who = {"subject": [own.example(fit)]} if "subject" in names else {}
    return {name: sheet(partial(getattr(plot, name), fit, *who.get(name, []))) for name in names}


def sheet(drawing: Callable[..., object]) -> Sheet:
    """Let a function draw on the axes `ax` of a new figure."""
    figure = Sheet()
    with _drawing():
        drawing(ax=figure.add_axes((0, 0, 1, 1)))
    return figure


def render(sheet: Sheet, kind: str, dpi: int = 300) -> bytes:
    """Return a figure as "svg", "pdf" or "png"."""
    buffer = io.BytesIO()
    with _drawing() as lacking:
        if kind == "pdf" and sheet.letters <= fonts.LETTERS:
            rcParams["font.sans-serif"] = [fonts.latin(), fonts.FAMILY]
        sheet.savefig(
            buffer, format=kind, dpi=dpi, bbox_inches=sheet.bounds, metadata=_UNDATED[kind]
        )
    if lacking and kind != "svg":  # an SVG is set in its viewer's fonts
        warn("No installed font has all the letters of your names: SVG figures keep them.")
    return buffer.getvalue()


@contextmanager
def _drawing() -> Iterator[list[object]]:
    """Put our settings in force, and list Matplotlib's warnings of letters that no font has.

    Matplotlib has one set of settings for all threads, so `own_filters` lets one draw at a time.
    """
    lacking: list[object] = []
    with own_filters(), style.context(["default", _SETTINGS]):
        show = warnings.showwarning

        def sort(message: Any, *where: Any, **more: Any) -> None:
            if str(message).startswith(_LACKING):
                lacking.append(message)
            else:
                show(message, *where, **more)

        warnings.showwarning = sort
        warnings.filterwarnings("always", "|".join(_LACKING))
        yield lacking
