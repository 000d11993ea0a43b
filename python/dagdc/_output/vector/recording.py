"""A Matplotlib renderer that notes what is drawn. Lengths are in points, and y grows upwards."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox, BboxBase, Transform
from numpy.typing import NDArray

from dagdc._output.vector import font

Colour = tuple[float, ...]  # red, green, blue and opacity
Box = tuple[float, ...]  # left, bottom, right and top
_MARGIN = 7.2


class Style(NamedTuple):
    """How a shape is painted."""

    fill: Colour | None
    line: Colour | None
    width: float
    dashes: tuple[float, ...]
    cap: str
    join: str


class Shape(NamedTuple):
    """A path. Its steps are M (move), L (line), C (cubic curve) and Z (close)."""

    steps: str
    points: tuple[float, ...]  # x and y of all that the steps take
    style: Style
    clip: Box | None


class Label(NamedTuple):
    """A line of text, which starts at x and y."""

    text: str
    x: float
    y: float
    angle: float  # in degrees
    size: float
    colour: Colour
    anchor: float  # the share of its width that stays in place if it is set in another font


class Image(NamedTuple):
    """Pixels, and the affine map that places the unit square. The first row lies at y = 0."""

    pixels: NDArray[np.uint8]  # (rows, columns, 4)
    matrix: tuple[float, ...]


class Recording(NamedTuple):
    """A figure's marks from the back to the front, and a box around them."""

    marks: list[Shape | Label | Image]
    box: Bbox


class _Unusual(Exception):
    """The figure needs something that is not recorded."""


def record(figure: Figure) -> Recording | None:
    """Note what a figure of 72 dots per inch draws, unless only Matplotlib can render it."""
    recorder = _Recorder(figure.bbox)
    try:
        figure.draw(recorder)
    except _Unusual:
        return None
    boxes = np.array(recorder.boxes)
    return Recording(
        recorder.marks, Bbox([boxes[:, :2].min(0), boxes[:, 2:].max(0)]).padded(_MARGIN)
    )


class _Recorder(RendererBase):
    def __init__(self, canvas: BboxBase) -> None:
        super().__init__()
        self.canvas, self.wants_pixels = canvas, False
        self.marks: list[Shape | Label | Image] = []
        self.boxes: list[Box] = [tuple(canvas.extents)]

    def draw_path(
        self, gc: GraphicsContextBase, path: Path, transform: Transform, rgbFace: Any = None
    ) -> None:
        if self.wants_pixels or gc.get_hatch() or gc.get_clip_path()[0] is not None:
            raise _Unusual
        fill = () if rgbFace is None else tuple(map(float, rgbFace))
        if len(fill) == 3 or (fill and gc.get_forced_alpha()):
            fill = (*fill[:3], gc.get_alpha())
        line, width, dashes = tuple(gc.get_rgb()), gc.get_linewidth(), gc.get_dashes()[1]
        style = Style(
            fill if fill and fill[3] else None,
            line if line[3] and width else None,
            *(width, () if dashes is None else tuple(np.asarray(dashes).tolist())),
            *(gc.get_capstyle(), gc.get_joinstyle()),
        )
        steps, points = _outline(path, transform)
        if len(steps) < 2 or not (style.fill or style.line):
            return
        x, y, clip = points[::2], points[1::2], None
        box: Box = min(x), min(y), max(x), max(y)
        if (frame := gc.get_clip_rectangle()) is not None:
            left, bottom, right, top = limits = tuple(frame.get_points().ravel().tolist())
            inside = max(box[0], left), max(box[1], bottom), min(box[2], right), min(box[3], top)
            box, clip = inside, None if inside == box else limits
        self.boxes.append(box)
        self.marks.append(Shape(steps, points, style, clip))

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if ismath:  # as outlines
            return super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        size, anchor = prop.get_size_in_points(), 0.5
        if mtext and (not angle or mtext.get_rotation_mode() == "anchor"):
            anchor = {"left": 0, "right": 1}.get(mtext.get_horizontalalignment(), 0.5)
        elif mtext and angle == 90:
            anchor = {"bottom": 0, "top": 1}.get(mtext.get_verticalalignment(), 0.5)
        width, top, bottom = (size * each for each in font.size(s))
        cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        for along, up in (0, bottom), (0, top), (width, bottom), (width, top):
            self.boxes.append(2 * (x + along * cos - up * sin, y + along * sin + up * cos))
        self.marks.append(Label(s, x, y, angle, size, tuple(gc.get_rgb()), anchor))
        return None

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        if ismath:
            return super().get_text_width_height_descent(s, prop, ismath)
        is_plain = prop.get_weight() == prop.get_style() == "normal"
        if not (is_plain and font.LETTERS.issuperset(s)):
            raise _Unusual
        width, top, bottom = (prop.get_size_in_points() * each for each in font.size(s))
        return width, top - bottom, -bottom

    def draw_image(
        self, gc: GraphicsContextBase, x: float, y: float, im: Any, transform: Any = None
    ) -> None:
        if transform is None:  # it was resampled, for too few dots per inch
            raise _Unusual
        self.marks.append(
            Image(im, Affine2D(transform.get_matrix().copy()).translate(x, y).to_values())
        )

    def draw_quad_mesh(self, gc: GraphicsContextBase, *mesh: Any) -> None:
        """Note a colour bar, the only mesh in our plots, as an image."""
        transform, columns, rows, corners, _, _, colours, *_ = mesh
        (left, bottom), (right, top) = transform.transform(corners[[0, -1], [0, -1]])
        pixels = np.rint(255 * colours).astype(np.uint8).reshape(rows, columns, 4)
        self.marks.append(Image(pixels, (right - left, 0, 0, top - bottom, left, bottom)))

    def start_rasterizing(self) -> None:
        self.wants_pixels = True

    def stop_rasterizing(self) -> None:
        self.wants_pixels = False

    def option_image_nocomposite(self) -> bool:
        return True

    def option_scale_image(self) -> bool:
        return True

    def flipy(self) -> bool:
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self.canvas.width, self.canvas.height


def _outline(path: Path, transform: Transform) -> tuple[str, tuple[float, ...]]:
    """Give a path's steps and points, without its missing points."""
    path = path.cleaned(transform, remove_nans=True, curves=True)
    vertices = iter(
        zip(np.asarray(path.codes).tolist(), np.asarray(path.vertices).tolist(), strict=True)
    )
    steps, points = "", list[float]()
    move, line, quadratic, cubic, close = 1, 2, 3, 4, 79  # the values of Path's codes
    for code, point in vertices:
        if code in (move, line):
            points += point
        elif code == cubic:
            points += point + next(vertices)[1] + next(vertices)[1]
        elif code == quadratic:
            end = next(vertices)[1]
            points += [(a + 2 * b) / 3 for a, b in zip(points[-2:] + end, 2 * point, strict=True)]
            points += end
        steps += {move: "M", line: "L", quadratic: "C", cubic: "C", close: "Z"}.get(code, "")
    return steps, tuple(points)
