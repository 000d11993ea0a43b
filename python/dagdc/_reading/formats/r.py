"""R's .rds and .rda files, through rdata."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import rdata

from dagdc._reading.formats.objects import Array, Group, Node, find_study
from dagdc._reading.formats.typed import from_factor, typed_table, whole_if_possible
from dagdc._reading.options import Options
from dagdc._reading.table import Column, Remarks, Table


def read_r(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read a data frame, a matrix, an array, or a list of subjects' matrices or data frames."""
    parsed = rdata.parser.parse_data(path.read_bytes())
    objects = _Objects(options.encoding or parsed.extra.encoding or "utf-8")
    saved = dict(objects.pairs(parsed.object)) or {"data": parsed.object}  # .rds has no name
    members = [(name, objects.node(value)) for name, value in saved.items()]
    return find_study(members, origin, options, remarks)


class _Objects:
    """Takes data from the parsed objects, and leaves functions, models and the like unread."""

    def __init__(self, encoding: str) -> None:
        self._encoding = encoding

    def pairs(self, item: Any) -> Iterator[tuple[str, Any]]:
        """Walk a list of attributes, or of a workspace's objects."""
        while item is not None and item.info.type.name == "LIST" and item.tag is not None:
            yield self._text((item.tag.referenced_object or item.tag).value) or "", item.value[0]
            item = item.value[1]

    def node(self, item: Any) -> Node:
        about = dict(self.pairs(item.attributes))
        if item.info.type.name == "VEC":
            names = self._vector(about.get("names")).tolist()
            if "data.frame" in self._vector(about.get("class")).tolist():
                return self._frame(item.value, names, about)
            named = len(set(names) - {"", None}) == len(item.value)
            names = names if named else [str(i + 1) for i in range(len(item.value))]
            return Group(list(zip(names, map(self.node, item.value), strict=True)), True)
        values = self._vector(item)
        if values.dtype != object:
            values = np.ma.filled(values.astype(np.float64), np.nan)
        if "dim" not in about:
            return Array(values)
        labels = about["dimnames"].value if "dimnames" in about else ()
        values = values.reshape(self._vector(about["dim"]).tolist(), order="F")
        return Array(values, {axis: self._vector(v).tolist() for axis, v in enumerate(labels)})

    def _text(self, item: Any) -> str | None:
        text = rdata.conversion.convert_char(item, default_encoding=self._encoding)
        return text.decode("cp1252", "replace") if isinstance(text, bytes) else text

    def _vector(self, item: Any) -> Any:
        kind = "" if item is None else item.info.type.name
        if kind == "STR":
            return np.array([self._text(cell) for cell in item.value], dtype=object)
        return item.value if kind in ("LGL", "INT", "REAL") else np.empty(0)

    def _frame(self, items: list[Any], names: list[str], about: dict[str, Any]) -> Table:
        read = [self._column(item) for item in items]
        length = max((len(c) for c, _ in read), key=[len(c) for c, _ in read].count, default=0)
        # A column that holds a list or a matrix is no variable.
        columns = [c if len(c) == length else pa.nulls(length, pa.string()) for c, _ in read]
        table = typed_table("", [name or "" for name in names], columns)
        rows = self._vector(about.get("row.names"))
        return replace(
            table,
            value_labels={j: labels for j, (_, labels) in enumerate(read) if labels},
            row_names=rows.tolist() if rows.dtype == object else None,
        )

    def _column(self, item: Any) -> tuple[Column, dict[float, str]]:
        """Give a column, and the labels of its codes."""
        about = dict(self.pairs(item.attributes))
        values, classes = self._vector(item), self._vector(about.get("class")).tolist()
        if values.dtype == object:
            return pa.array(values, pa.string()), {}
        if "integer64" in classes:
            values = np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min)
        gone = np.ma.getmaskarray(values) | np.isnan(np.ma.getdata(values))
        values = np.ma.getdata(values)
        # The haven package keeps what SPSS declared missing, and its value labels.
        gone |= np.isin(values, self._vector(about.get("na_values")))
        if len(span := self._vector(about.get("na_range"))):
            gone |= (values >= span[0]) & (values <= span[1])
        if "Date" in classes or "POSIXct" in classes:
            ticks = np.round(values * (86_400e3 if "Date" in classes else 1e3)).astype(np.int64)
            return pa.array(ticks, pa.timestamp("ms"), mask=gone), {}
        if "factor" in classes:
            levels = pa.array(self._vector(about["levels"]), pa.string())
            return from_factor(pa.array(values - 1, mask=gone), levels, "ordered" in classes)
        labels = {}
        if "labels" in about:
            words = self._vector(dict(self.pairs(about["labels"].attributes)).get("names"))
            labels = dict(zip(self._vector(about["labels"]).tolist(), words, strict=False))
        return whole_if_possible(pa.array(values, mask=gone)), labels
