"""A recorded figure as a PDF of one page, with its font embedded as TrueType, as journals ask."""

import math
import zlib
from functools import cache, lru_cache
from itertools import accumulate, pairwise

from dagdc._output.vector import font
from dagdc._output.vector.recording import Colour, Image, Label, Recording, Shape, Style

_POINT = "%.2f %.2f "
_STEPS = str.maketrans({"M": _POINT + "m ", "L": _POINT + "l ", "C": 3 * _POINT + "c ", "Z": "h "})
_NAME = "/LATINS+DejaVuSans"  # the six letters mark a subset
# The objects are numbered from 1: the catalogue, the list of pages, the page and its content.
_FONT = 5  # those of the font follow, and last those of the images


def write(recording: Recording) -> bytes:
    """Return the file's content."""
    others, images, lines, opacities = [*font_objects()], "", [], dict[tuple[float, ...], int]()

    def faded(*colours: Colour | None) -> str:
        key = tuple(colour[3] if colour else 1 for colour in colours)
        return f"/A{opacities.setdefault(key, len(opacities))} gs " if min(key) < 1 else ""

    for mark in recording.marks:
        if isinstance(mark, Shape):
            lines.append(faded(mark.style.fill, mark.style.line) + _shape(mark))
        elif isinstance(mark, Label):
            lines.append(faded(mark.colour, None) + _label(mark))
        else:
            number = _FONT + len(others)
            others += _image_objects(mark, number)
            images += f"/I{number} {number} 0 R "
            lines.append(f"{_numbers(*mark.matrix)} cm /I{number} Do")
    left, bottom, width, height = recording.box.bounds
    content = f"1 0 0 1 {_numbers(-left, -bottom)} cm\n" + "".join(f"q {x} Q\n" for x in lines)
    states = "".join(f"/A{i} << /ca {a:.3f} /CA {b:.3f} >> " for (a, b), i in opacities.items())
    page = (
        f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {_numbers(width, height)}] /Contents 4 0 R "
        f"/Resources << /Font << /F {_FONT} 0 R >> /ExtGState << {states}>> "
        f"/XObject << {images}>> >> >>"
    )
    return _file(
        b"<< /Type /Catalog /Pages 2 0 R >>",
        b"<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        *(page.encode(), _stream(content.encode()), *others),
    )


@cache
def font_objects() -> tuple[bytes, ...]:
    """Describe the font. A letter's code is its number in the embedded file."""
    file, numbers = font.embeddable()
    letters = sorted(numbers.items())
    widths = "".join(f"{i} [{1000 * font.size(letter).width:.0f}] " for letter, i in letters)
    pairs = [f"<{i:04x}> <{ord(letter):04x}>\n" for letter, i in letters]
    blocks = [pairs[start : start + 100] for start in range(0, len(pairs), 100)]  # PDF's limit
    meanings = (
        "/CIDInit /ProcSet findresource begin 12 dict begin begincmap /CMapType 2 def\n"
        "/CMapName /Letters def 1 begincodespacerange <0000> <ffff> endcodespacerange\n"
        + "".join(f"{len(block)} beginbfchar\n{''.join(block)}endbfchar\n" for block in blocks)
        + "endcmap CMapName currentdict /CMap defineresource pop end end"
    )
    descriptions = (
        f"/Type /Font /Subtype /Type0 /BaseFont {_NAME} /Encoding /Identity-H "
        f"/DescendantFonts [{_FONT + 1} 0 R] /ToUnicode {_FONT + 4} 0 R",
        f"/Type /Font /Subtype /CIDFontType2 /BaseFont {_NAME} /CIDToGIDMap /Identity "
        "/CIDSystemInfo << /Registry (Adobe) /Ordering (Identity) /Supplement 0 >> "
        f"/FontDescriptor {_FONT + 2} 0 R /W [{widths}]",
        f"/Type /FontDescriptor /FontName {_NAME} /Flags 4 /FontBBox [-1021 -463 1794 1233] "
        f"/ItalicAngle 0 /Ascent 929 /Descent -236 /CapHeight 729 /StemV 80 "
        f"/FontFile2 {_FONT + 3} 0 R",
    )
    streams = _stream(file, f"/Length1 {len(file)}"), _stream(meanings.encode())
    return *(f"<< {text} >>".encode() for text in descriptions), *streams


def _numbers(*values: float) -> str:
    return " ".join(f"{value:.3f}" for value in values)


def _shape(shape: Shape) -> str:
    (settings, paint), clip = _style(shape.style), ""
    if shape.clip:
        left, bottom, right, top = shape.clip
        clip = f"{_numbers(left, bottom, right - left, top - bottom)} re W n "
    return clip + settings + shape.steps.translate(_STEPS) % shape.points + paint


@lru_cache(1024)
def _style(style: Style) -> tuple[str, str]:
    """Give what stands before a path, and the operator that paints it."""
    fill = f"{_numbers(*style.fill[:3])} rg " if style.fill else ""
    if not style.line:
        return fill, "f"
    cap = ("butt", "round", "projecting").index(style.cap)
    join = ("miter", "round", "bevel").index(style.join)
    line = f"{_numbers(*style.line[:3])} RG {style.width:.3f} w [{_numbers(*style.dashes)}] 0 d "
    return f"{fill}{line}{cap} J {join} j ", "B" if fill else "S"


def _label(label: Label) -> str:
    numbers, text = font.embeddable()[1], label.text
    gaps = [f">{-1000 * gap:.0f}<" if (gap := font.kerning(*p)) else "" for p in pairwise(text)]
    codes = "".join(f"{numbers[x]:04x}{gap}" for x, gap in zip(text, [*gaps, ""], strict=False))
    cos, sin = math.cos(math.radians(label.angle)), math.sin(math.radians(label.angle))
    return (
        f"{_numbers(*label.colour[:3])} rg BT /F {label.size:.3f} Tf "
        f"{_numbers(cos, sin, -sin, cos, label.x, label.y)} Tm [<{codes}>] TJ ET"
    )


def _image_objects(image: Image, number: int) -> list[bytes]:
    """Give an image's colours, and then its opacities."""
    pixels, (height, width, _) = image.pixels[::-1], image.pixels.shape
    about = f"/Subtype /Image /Width {width} /Height {height} /BitsPerComponent 8 /ColorSpace"
    return [
        _stream(pixels[..., :3].tobytes(), f"{about} /DeviceRGB /SMask {number + 1} 0 R"),
        _stream(pixels[..., 3].tobytes(), f"{about} /DeviceGray"),
    ]


def _stream(content: bytes, about: str = "") -> bytes:
    packed = zlib.compress(content)
    head = f"<< {about} /Filter /FlateDecode /Length {len(packed)} >>"
    return b"%s\nstream\n%s\nendstream" % (head.encode(), packed)


def _file(*objects: bytes) -> bytes:
    parts = [b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n"]
    parts += [b"%d 0 obj\n%s\nendobj\n" % numbered for numbered in enumerate(objects, 1)]
    *starts, end = accumulate(map(len, parts))
    index = f"xref\n0 {len(parts)}\n{0:010} 65535 f \n" + "".join(
        f"{x:010} 00000 n \n" for x in starts
    )
    index += f"trailer\n<< /Size {len(parts)} /Root 1 0 R >>\nstartxref\n{end}\n%%EOF\n"
    return b"".join(parts) + index.encode()
