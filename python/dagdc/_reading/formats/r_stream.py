"""Parse the stream in which R saves objects, as "Serialization Formats" in R Internals gives it.

A workspace must be parsed whole to reach its data, and the Python libraries stop at the byte code
and environments that a fitted model brings along. Here only vectors and lists are kept.
"""

import io
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dagdc._reading.table import OVERHEAD, check_room, damaged

# R's codes for the types of objects.
_SYMBOL, _PAIRS, _ENVIRONMENT, _CHARACTERS, _BYTE_CODE, _POINTER, _WEAK = 1, 2, 4, 9, 21, 22, 23
_LOGICAL, _INTEGER, _REAL, _COMPLEX, _TEXTS, _LIST, _EXPRESSIONS, _RAW = (
    10,
    13,
    14,
    15,
    16,
    19,
    20,
    24,
)
_S4, _COMPACT, _REPEAT, _TO_REPEAT, _REFERENCE = 25, 238, 243, 244, 255
_LINKED = (_PAIRS, 3, 5, 6, 17)  # also closures, promises, calls and dots
_BUILT_IN, _NAMED_ENVIRONMENTS = (7, 8), (247, 248, 249)
_CONSTANTS = (241, 242, 250, 251, 252, 253, 254)  # such as NULL and the global environment
_ATTRIBUTED_CALLS = (239, 240)
_CALLS = (_PAIRS, 6, _REPEAT, _TO_REPEAT, *_ATTRIBUTED_CALLS)  # within byte code
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_NA = np.iinfo(np.int32).min
_HEAD = re.compile(rb"(?:RD[XBA][23]\r?\n)?([XBA])\r?\n")


@dataclass
class RObject:
    """An array for a vector, a list of objects for a list, and None for what holds no data."""

    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)
    tags: list[str | None] = field(default_factory=list)  # of a linked list, such as a workspace

    def vector(self, attribute: str | None = None) -> Any:
        """Give the values of this vector, or of one of its attributes; none if it is no vector."""
        value = self.value if attribute is None else self.attributes.get(attribute, RObject()).value
        return value if isinstance(value, np.ndarray) else np.empty(0)

    def by_tag(self) -> dict[str, "RObject"]:
        """Give the members of a linked list that have names."""
        return {tag: self.value[i] for i, tag in enumerate(self.tags) if tag is not None}


def parse(data: bytes, encoding: str | None) -> RObject:
    """Parse an .rds or .rda file that is no longer compressed."""
    if (head := _HEAD.match(data)) is None:
        raise damaged("it does not begin as such a file does")
    stream = _Stream(data[head.end() :], head[1])
    version = stream.numbers("i4", 3)[0]
    native = stream.text(stream.integer()).decode() if version == 3 else "utf-8"
    return _Parser(stream, encoding or native).item()


class _Stream:
    """Numbers and texts in one of R's three forms: big-endian, native, or a line for each."""

    def __init__(self, data: bytes, form: bytes) -> None:
        self._file, self._in_lines = io.BytesIO(data), form == b"A"
        self._order = "little" if form == b"B" and data[0] else "big"

    def integer(self) -> int:
        if self._in_lines:
            return int(self._line())
        return int.from_bytes(self._bytes(4), self._order, signed=True)  # type: ignore[arg-type]

    def length(self) -> int:
        length = self.integer()
        return length if length >= 0 else (self.integer() << 32) + self.integer() % (1 << 32)

    def numbers(self, kind: str, count: int) -> Any:
        if not self._in_lines:
            stored = np.dtype(kind).newbyteorder(">" if self._order == "big" else "<")
            return np.frombuffer(self._bytes(count * stored.itemsize), stored).astype(kind)
        missing = str(_NA) if kind == "i4" else "nan"
        lines = (self._line().decode().replace("NA", missing) for _ in range(count))
        if kind == "u1":
            return np.array([int(line, 16) for line in lines], kind)
        return np.array([float.fromhex(x) if "x" in x else float(x) for x in lines]).astype(kind)

    def text(self, length: int) -> bytes:
        if self._in_lines:
            line = self._line().replace(rb"\?", b"?")
            return line.decode("unicode_escape").encode("latin-1")
        return self._bytes(length)

    def _bytes(self, count: int) -> bytes:
        if len(found := self._file.read(count)) != count:
            raise damaged("its end is missing")
        return found

    def _line(self) -> bytes:
        if not (line := self._file.readline()).endswith(b"\n"):
            raise damaged("its end is missing")
        return line.strip()


class _Parser:
    def __init__(self, stream: _Stream, encoding: str) -> None:
        self._stream, self._encoding = stream, encoding
        self._known: list[RObject] = []  # what later items may refer to

    def item(self, flags: int | None = None) -> RObject:
        flags = self._stream.integer() if flags is None else flags
        kind = flags & 255
        if kind in _CONSTANTS:
            return RObject()
        if kind == _REFERENCE:
            return self._known[(flags >> 8 or self._stream.integer()) - 1]
        if kind in _LINKED:
            return self._linked(flags)
        if kind == _COMPACT:
            about, state, attributes = self._items(3)
            return RObject(_expanded(about.value[0].value, state), attributes.by_tag())
        found = RObject()
        if kind in (_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK, *_NAMED_ENVIRONMENTS):
            self._known.append(found)
        found.value = self._value(kind, flags)
        if flags & _HAS_ATTRIBUTES:
            found.attributes = self.item().by_tag()
        return found

    def _items(self, count: int) -> list[RObject]:
        return [self.item() for _ in range(count)]

    def _linked(self, flags: int) -> RObject:
        """Follow a linked list in a loop, as it may be longer than Python's stack is deep."""
        members, tags = [], []
        while flags & 255 in _LINKED:
            self._items(bool(flags & _HAS_ATTRIBUTES))
            tags.append(self.item().value if flags & _HAS_TAG else None)
            members.append(self.item())
            flags = self._stream.integer()
        self.item(flags)
        return RObject(tuple(members), tags=[t if isinstance(t, str) else None for t in tags])

    def _value(self, kind: int, flags: int) -> Any:
        stream = self._stream
        if kind == _SYMBOL:
            return self.item().value
        if kind == _CHARACTERS:
            return (
                None if (size := stream.integer()) < 0 else self._decoded(stream.text(size), flags)
            )
        if kind in (_LOGICAL, _INTEGER):
            values = np.ma.masked_equal(stream.numbers("i4", stream.length()), _NA)
            return values.astype(bool) if kind == _LOGICAL else values
        if kind == _REAL:
            return stream.numbers("f8", stream.length())
        if kind == _TEXTS:
            return np.array([self.item().value for _ in range(stream.length())], dtype=object)
        if kind in (_LIST, _EXPRESSIONS):
            return self._items(stream.length())
        self._pass_over(kind)
        return None

    def _pass_over(self, kind: int) -> None:
        stream = self._stream
        if kind == _ENVIRONMENT:
            stream.integer()
            self._items(4)
        elif kind in _NAMED_ENVIRONMENTS:
            self._items(stream.numbers("i4", 2)[1])
        elif kind == _POINTER:
            self._items(2)
        elif kind in _BUILT_IN:
            stream.text(stream.integer())
        elif kind == _COMPLEX:
            stream.numbers("f8", 2 * stream.length())
        elif kind == _RAW:
            stream.numbers("u1", stream.length())
        elif kind == _BYTE_CODE:
            stream.integer()
            self._pass_over_code()
        elif kind not in (_S4, _WEAK):
            raise damaged(f"it holds an object of the unknown type {kind}")

    def _pass_over_code(self) -> None:
        self.item()
        for _ in range(self._stream.integer()):
            if (kind := self._stream.integer()) == _BYTE_CODE:
                self._pass_over_code()
            else:
                self._pass_over_call(kind)

    def _pass_over_call(self, kind: int) -> None:
        while kind in _CALLS:
            if kind in (_REPEAT, _TO_REPEAT):
                self._stream.integer()
                if kind == _REPEAT:
                    return
                kind = self._stream.integer()
            self._items(1 + (kind in _ATTRIBUTED_CALLS))
            self._pass_over_call(self._stream.integer())
            kind = self._stream.integer()
        self.item()

    def _decoded(self, text: bytes, flags: int) -> str:
        own = "cp1252" if flags & _IS_LATIN1 else "utf-8" if flags & _IS_UTF8 else self._encoding
        try:
            return text.decode(own)
        except (UnicodeError, LookupError):
            return text.decode("cp1252", "replace")


def _expanded(kind: str, state: RObject) -> Any:
    """Give the values of a compact (ALTREP) vector. One of a package's own kind has none."""
    if kind in ("compact_intseq", "compact_realseq"):
        length, start, step = state.value
        check_room(int(OVERHEAD * 8 * length), "Unpacking it")
        return start + step * np.arange(length)
    if kind.startswith("wrap_"):
        return state.value[0].value
    if kind == "deferred_string":  # numbers, of which as.character was called
        numbers = np.ma.filled(state.value[0].value.astype(float), np.nan)
        return np.array([None if np.isnan(x) else f"{x:.15g}" for x in numbers], dtype=object)
    return None
