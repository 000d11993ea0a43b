"""A small copy of Matplotlib's font, for PDF files.

Each PDF embeds the letters that it uses. Cutting those out of the whole font, with its tables for
dozens of scripts, takes longer than drawing the figure does.
"""

import tempfile
from functools import cache
from pathlib import Path

import matplotlib
from fontTools import subset
from matplotlib import font_manager

FAMILY = "DejaVu Sans"
LETTERS = frozenset(map(chr, range(0x20, 0x180))) | set("\n…\N{MINUS SIGN}\N{EN DASH}→←")
_NAME = f"{FAMILY}, Latin letters"


def latin() -> str:
    """Return the name of a font that is `FAMILY` with only `LETTERS`."""
    _folder()
    return _NAME


@cache  # the folder goes when this last reference to it does, at exit
def _folder() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="dagdc-", ignore_cleanup_errors=True)
    options = subset.Options(glyph_names=True, legacy_kern=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    whole = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    small = str(Path(folder.name, whole.name))
    with subset.load_font(str(whole), options) as font:
        cutter = subset.Subsetter(options)
        cutter.populate(text="".join(LETTERS))
        cutter.subset(font)
        font.save(small)
    entry = font_manager.FontEntry(small, name=_NAME, size="scalable")
    font_manager.fontManager.ttflist.append(entry)
    return folder
