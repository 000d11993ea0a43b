"""A recorded figure as SVG. Text stays text, for the browser's fonts and for editors."""

import base64
import io
from functools import lru_cache
from html import escape

from matplotlib.colors import to_hex
from PIL.Image import fromarray

from dagdc._output.vector import font
from dagdc._output.vector.recording import Box, Colour, Image, Label, Recording, Shape, Style

_POINT = "%.2f %.2f "
_STEPS = str.maketrans({"M": "M" + _POINT, "L": "L" + _POINT, "C": "C" + 3 * _POINT})
_FLIP = "scale(1 -1)"  # in SVG, y grows downwards


def write(recording: Recording) -> bytes:
    """Return the file's content."""
    left, bottom, width, height = recording.box.bounds
    clips: dict[Box, int] = {}
    marks = [
        _shape(mark, clips)
        if isinstance(mark, Shape)
        else _label(mark)
        if isinstance(mark, Label)
        else _image(mark)
        for mark in recording.marks
    ]
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{width:.2f}pt" height="{height:.2f}pt" xml:space="preserve" '
        f'viewBox="{left:.2f} {-bottom - height:.2f} {width:.2f} {height:.2f}">',
        *(f'<clipPath id="c{i}"><rect {_place(box)}/></clipPath>' for box, i in clips.items()),
        f'<g transform="{_FLIP}" font-family="{font.FAMILY}, Arial, sans-serif">',
        f'<rect {_place(tuple(recording.box.extents))} fill="#fff"/>',
        *marks,
        "</g></svg>\n",
    ]
    return "\n".join(lines).encode()


def _place(box: Box) -> str:
    left, bottom, right, top = box
    return f'x="{left:.2f}" y="{bottom:.2f}" width="{right - left:.2f}" height="{top - bottom:.2f}"'


def _shape(shape: Shape, clips: dict[Box, int]) -> str:
    clip = f' clip-path="url(#c{clips.setdefault(shape.clip, len(clips))})"' if shape.clip else ""
    return f'<path d="{shape.steps.translate(_STEPS) % shape.points}" {_style(shape.style)}{clip}/>'


@lru_cache(1024)
def _style(style: Style) -> str:
    text = _paint("fill", style.fill)
    if style.line:
        text += f' {_paint("stroke", style.line)} stroke-width="{style.width:.3g}"'
        text += f' stroke-linecap="{style.cap.replace("projecting", "square")}"'
        text += f' stroke-linejoin="{style.join}"'
        if style.dashes:
            text += f' stroke-dasharray="{" ".join(f"{each:.3g}" for each in style.dashes)}"'
    return text


@lru_cache(1024)
def _paint(part: str, colour: Colour | None) -> str:
    if colour is None:
        return f'{part}="none"'
    red, green, blue, opacity = colour
    return f'{part}="{to_hex((red, green, blue))}"' + f' {part}-opacity="{opacity:.3g}"' * int(
        opacity < 1
    )


def _label(label: Label) -> str:
    place = f"translate({label.x:.2f} {label.y:.2f}) rotate({label.angle:.4g}) {_FLIP}"
    shift = label.anchor * label.size * font.size(label.text).width
    anchor = ("start", "middle", "end")[round(2 * label.anchor)]
    return (
        f'<text transform="{place}" x="{shift:.2f}" text-anchor="{anchor}" '
        f'font-size="{label.size:.3g}" {_paint("fill", label.colour)}>{escape(label.text)}</text>'
    )


def _image(image: Image) -> str:
    fromarray(image.pixels).save(file := io.BytesIO(), "png")
    return (
        '<image width="1" height="1" preserveAspectRatio="none" style="image-rendering:pixelated" '
        f'transform="matrix({" ".join(f"{each:.2f}" for each in image.matrix)})" '
        f'xlink:href="data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"/>'
    )
