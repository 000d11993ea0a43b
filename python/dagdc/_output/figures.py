"""Render the plots to bytes, away from pyplot and from the user's Matplotlib settings."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property, partial
from typing import Any

from matplotlib import style
from matplotlib.transforms import Bbox

from dagdc import plot
from dagdc._data.messages import own_filters, warn
from dagdc._output import gallery
from dagdc._output.questions import own
from dagdc._output.vector import font, pdf, recording, svg
from dagdc._result import Fit, graphs
from dagdc.plot import _style

_SETTINGS = {
    "font.sans-serif": [font.FAMILY, "Arial"],
    "svg.fonttype": "none",  # text stays text, for the browser's fonts and for editors
    "svg.hashsalt": "dagdc",  # with the empty dates below: the same fit gives the same bytes
    "pdf.fonttype": 42,  # journals refuse Matplotlib's default, Type 3
}
_LACKING = ("Glyph", "Matplotlib currently does not support")
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_WRITERS = {"svg": svg.write, "pdf": pdf.write}


class Sheet(_style.Sheet):
    """A finished figure, which is laid out once for all file formats."""

    @cached_property
    def recorded(self) -> recording.Recording | None:
        """What it draws; None if it needs other scripts than Latin, or pixels for many points."""
        return recording.record(self)

    @cached_property
    def bounds(self) -> Bbox:
        """The extent of what it draws, in inches."""
        if self.recorded:
            return self.recorded.box.transformed(self.dpi_scale_trans.inverted())
        return self.get_tightbbox().padded(0.1)


def pictures(
    fit: Fit, formats: Sequence[str] = (), names: list[str] | None = None
) -> gallery.Pictures:
    """Draw each figure once, and render it for the page and in these formats."""
    sheets = draw(fit, names)
    files = {f"{name}.{kind}": render(sheets[name], kind) for kind in formats for name in sheets}
    return gallery.Pictures({name: for_page(sheet) for name, sheet in sheets.items()}, files)


def for_page(sheet: Sheet) -> bytes:
    """Return a figure as SVG, with any raster in it fine enough for a screen."""
    return render(sheet, "svg", 150)


def warm_up() -> None:
    """Load now what drawing would load later."""
    pdf.font_objects()
    for_page(sheet(lambda ax: ax.imshow([[0]], interpolation="none")))


def draw(fit: Fit, names: list[str] | None = None) -> dict[str, Sheet]:
    """Draw the named figures, or all that say something about this model."""
    names = gallery.wanted(fit) if names is None else names
    who = {"subject": [own.example(fit)]} if "subject" in names else {}
    same = {"graphs": "weights"} if fit.columns.d > graphs.MOST_NODES else {}  # both are matrices
    drawn = cache(lambda name: sheet(partial(getattr(plot, name), fit, *who.get(name, []))))
    return {name: drawn(same.get(name, name)) for name in names}


def sheet(drawing: Callable[..., object]) -> Sheet:
    """Let a function draw on the axes `ax` of a new figure."""
    figure = Sheet(dpi=72)
    with _drawing():
        drawing(ax=figure.add_axes((0, 0, 1, 1)))
    return figure


def render(sheet: Sheet, kind: str, dpi: int = 300) -> bytes:
    """Return a figure as "svg", "pdf" or "png"."""
    buffer = io.BytesIO()
    with _drawing() as lacking:
        if kind in _WRITERS and sheet.recorded:
            return _WRITERS[kind](sheet.recorded)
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
