"""The Latin letters of Matplotlib's font: their sizes, and a copy to embed."""

import io
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import matplotlib
from fontTools.ttLib import TTFont

FAMILY = "DejaVu Sans"
LETTERS = frozenset(map(chr, (*range(0x20, 0x7F), *range(0xA0, 0x180)))) - {"\N{SOFT HYPHEN}"}
LETTERS |= set("…\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}→←")
_FILE = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")


class Size(NamedTuple):
    """The extent of a text from the start of its baseline, where the font's size is 1."""

    width: float
    top: float
    bottom: float


@cache
def size(text: str) -> Size:
    """Measure a line."""
    if len(text) == 1:
        font, name = _whole(), _name(text)
        glyph, unit = font["glyf"][name], font["head"].unitsPerEm
        heights = (getattr(glyph, limit, 0) / unit for limit in ("yMax", "yMin"))
        return Size(font["hmtx"][name][0] / unit, *heights)
    widths, tops, bottoms = zip(Size(0, 0, 0), *map(size, text), strict=True)
    return Size(
        sum(widths) + sum(kerning(*pair) for pair in pairwise(text)), max(tops), min(bottoms)
    )


@cache
def kerning(left: str, right: str) -> float:
    """Give the room that is added between two letters."""
    pairs = _whole()["kern"].kernTables[0].kernTable
    return float(pairs.get((_name(left), _name(right)), 0) / _whole()["head"].unitsPerEm)


@cache
def embeddable() -> tuple[bytes, dict[str, int]]:
    """Return a TrueType file with only `LETTERS`, and each letter's number in it."""
    from fontTools import subset

    options, file = subset.Options(notdef_outline=True, hinting=False), io.BytesIO()
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH", "kern"]
    with subset.load_font(str(_FILE), options) as font:
        cutter = subset.Subsetter(options)
        cutter.populate(text="".join(LETTERS))
        cutter.subset(font)
        font.save(file)
        names = font.getBestCmap()
        return file.getvalue(), {each: font.getGlyphID(names[ord(each)]) for each in LETTERS}


@cache
def _whole() -> TTFont:
    return TTFont(io.BytesIO(_FILE.read_bytes()), lazy=True)


def _name(letter: str) -> str:
    return str(_whole().getBestCmap()[ord(letter)])
