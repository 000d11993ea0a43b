"""The vectors and lists in an R file, as rdata parses them.

A workspace must be parsed whole to reach its data, and rdata stops at some things that a fitted
model brings along. `_PassingOver` shows it each of them as a thing that it knows.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
import rdata

from dagdc._reading.table import OVERHEAD, check_room, damaged

_HEAD = re.compile(rb"(?:RD[XBA][23]\r?\n)?([XBA])\r?\n")
_PARSERS = {b"X": "XDR", b"A": "ASCII", b"B": "Binary"}
_DEEPEST = 20_000  # calls; rdata makes two for each object of a workspace

# The codes of types, from "Serialization Formats" in R Internals.
_WEAK_REFERENCE, _RAW, _S4, _ATTRIBUTED_LIST, _ATTRIBUTED_CALL, _NULL = 23, 24, 25, 239, 240, 254
_NAMED_ENVIRONMENTS = (247, 248, 249)
_CONSTANTS = (241, 250, 252)  # the base environment, its namespace, and an unbound value
_PARTS_OF_BYTE_CODE = (2, 6, 21, _ATTRIBUTED_LIST, _ATTRIBUTED_CALL, 243, 244)


@dataclass
class RObject:
    """An array for a vector, a list of objects for a list, and None for what holds no data."""

    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def vector(self, attribute: str | None = None) -> Any:
        """Give the values of this vector, or of one of its attributes; none if it is no vector."""
        value = self.value if attribute is None else self.attributes.get(attribute, RObject()).value
        return value if isinstance(value, np.ndarray) else np.empty(0)


def saved_objects(data: bytes, encoding: str | None) -> dict[str, RObject]:
    """Give the objects of an .rda file by name, or the one of an .rds file as "data"."""
    if (head := _HEAD.match(data)) is None:
        raise damaged("it does not begin as such a file does")
    form = _PARSERS[head[1]]
    base = getattr(import_module(f"rdata.parser._{form.lower()}"), f"Parser{form}")
    parser = type("Parser", (_PassingOver, base), {"in_lines": form == "ASCII"})(
        memoryview(data)[head.end() :], expand_altrep=False, altrep_constructor_dict={}
    )
    sys.setrecursionlimit(_DEEPEST)  # of the process that reads such files, not of the user's
    parsed = parser.parse_all()
    converter = _Converter(encoding or parsed.extra.encoding or "utf-8")
    return dict(converter.named(parsed.object)) or {"data": converter.convert(parsed.object)}


class _PassingOver:
    """Looks at each object's type before one of rdata's parsers does."""

    _ahead: int | None = None

    def parse_int(self: Any) -> Any:
        ahead, self._ahead = self._ahead, None
        return super().parse_int() if ahead is None else ahead  # type: ignore[misc]

    def parse_R_object(
        self: Any, known: Any = None, repeats: Any = None, info_int: int | None = None
    ) -> Any:
        parse, known = super().parse_R_object, [] if known is None else known  # type: ignore[misc]
        if info_int in _PARTS_OF_BYTE_CODE:
            kind = _ATTRIBUTED_CALL if info_int == _ATTRIBUTED_LIST else info_int
            return parse(known, repeats, kind)
        flags = self.parse_int()
        if (kind := flags & 255) in _NAMED_ENVIRONMENTS:
            self.parse_int()
            for _ in range(self.parse_int()):
                self.parse_R_object(known)
        elif kind == _RAW and self.in_lines:
            for _ in range(self.parse_int()):
                self.file.readline()
        elif kind == _RAW:
            self.parse_string(self.parse_int())
        if kind in (_WEAK_REFERENCE, *_NAMED_ENVIRONMENTS):
            known.append(None)
        if kind in (_WEAK_REFERENCE, _RAW):
            flags += _S4 - kind  # which has nothing but attributes
        self._ahead = _NULL if kind in (*_CONSTANTS, *_NAMED_ENVIRONMENTS) else flags
        return parse(known)


class _Converter:
    def __init__(self, encoding: str) -> None:
        self._encoding = encoding

    def named(self, item: Any) -> Iterator[tuple[str, RObject]]:
        """Walk a list of attributes, or of a workspace's objects."""
        while item is not None and item.info.type.name == "LIST" and item.tag is not None:
            yield self._symbol(item.tag), self.convert(item.value[0])
            item = item.value[1]

    def convert(self, item: Any) -> RObject:
        kind, value = item.info.type.name, None
        if kind == "ALTREP":
            about, state, attributes = item.value
            value = self._expanded(self._symbol(about.value[0]), state)
            return RObject(value, dict(self.named(attributes)))
        if kind == "VEC":
            value = list(map(self.convert, item.value))
        elif kind == "STR":
            value = np.array(list(map(self._text, item.value)), dtype=object)
        elif kind in ("LGL", "INT", "REAL"):
            value = item.value
        return RObject() if value is None else RObject(value, dict(self.named(item.attributes)))

    def _expanded(self, kind: str, state: Any) -> Any:
        """Give the values of a compact (ALTREP) vector. One of a package's own kind has none.

        rdata's own expansion lacks wrapped lists, and makes a text of a number's NA.
        """
        if kind in ("compact_intseq", "compact_realseq"):
            length, start, step = state.value
            check_room(int(OVERHEAD * 8 * length), "Unpacking it")
            return start + step * np.arange(length)
        if kind.startswith("wrap_"):
            return self.convert(state.value[0]).value
        if kind == "deferred_string":  # numbers, of which as.character was called
            numbers = np.ma.filled(self.convert(state.value[0]).value.astype(float), np.nan)
            return np.array([None if np.isnan(x) else f"{x:.15g}" for x in numbers], dtype=object)
        return None

    def _symbol(self, item: Any) -> str:
        return self._text((item.referenced_object or item).value) or ""

    def _text(self, item: Any) -> str | None:
        text = rdata.conversion.convert_char(item, default_encoding=self._encoding)
        return text.decode("cp1252", "replace") if isinstance(text, bytes) else text
