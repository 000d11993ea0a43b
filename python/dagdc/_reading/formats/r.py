"""R's .rds and .rda files."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from dagdc._reading.formats.objects import Array, Group, Node, NoTableError, find_study
from dagdc._reading.formats.r_objects import RObject, saved_objects
from dagdc._reading.formats.typed import (
    from_factor,
    from_seconds,
    typed_table,
    whole_if_possible,
    with_labels,
)
from dagdc._reading.options import Options
from dagdc._reading.table import Column, Remarks, Table


def read_r(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read a data frame, a matrix, an array, or a list of subjects' matrices or data frames."""
    saved = saved_objects(path.read_bytes(), options.encoding)

    def study(results: bool) -> list[Table]:
        members = [(name, _node(item, results)) for name, item in saved.items()]
        return find_study(members, origin, options, remarks)

    if options.sheet is None:
        with suppress(NoTableError):
            return study(results=False)
    return study(results=True)


def _node(item: RObject, results: bool) -> Node:
    """Convert an object. Lists with a class, such as fitted models, are opened if `results`."""
    if isinstance(item.value, list):
        names, classes = item.vector("names").tolist(), set(item.vector("class").tolist())
        if "data.frame" in classes:
            return _frame(item)
        if results or classes <= {"list", "AsIs", "by", "vctrs_list_of", "vctrs_vctr"}:
            named = len(set(names) - {"", None}) == len(item.value)
            names = names if named else [str(i + 1) for i in range(len(item.value))]
            nodes = [_node(member, results) for member in item.value]
            return Group(list(zip(names, nodes, strict=True)), True)
    values = item.vector()
    if values.dtype != object:
        values = np.ma.filled(values.astype(np.float64), np.nan)
    if "dim" not in item.attributes or not values.size:
        return Array(values)
    labels = item.attributes["dimnames"].value if "dimnames" in item.attributes else ()
    values = values.reshape(item.vector("dim").astype(int).tolist(), order="F")
    return Array(values, {axis: names.vector().tolist() for axis, names in enumerate(labels)})


def _frame(item: RObject) -> Table:
    read = [_column(column) for column in item.value]
    length = max((len(c) for c, _ in read), key=[len(c) for c, _ in read].count, default=0)
    # A column that holds a list or a matrix is no variable.
    columns = [c if len(c) == length else pa.nulls(length, pa.string()) for c, _ in read]
    table = typed_table("", [name or "" for name in item.vector("names")], columns)
    rows = item.vector("row.names")
    return replace(
        table,
        value_labels={j: labels for j, (_, labels) in enumerate(read) if labels},
        row_names=rows.tolist() if rows.dtype == object else None,
    )


def _column(item: RObject) -> tuple[Column, dict[float, str]]:
    """Give a column, and the labels of its codes."""
    values, classes = item.vector(), item.vector("class").tolist()
    # The haven package keeps what SPSS declared missing, and its value labels.
    codes = item.attributes.get("labels", RObject())
    labels = dict(zip(codes.vector().tolist(), codes.vector("names"), strict=False))
    gone = np.isin(values, item.vector("na_values"))
    if values.dtype == object:
        return with_labels(pa.array(values, pa.string(), mask=gone), labels)
    if "integer64" in classes:
        values = np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min)
    gone |= np.ma.getmaskarray(values) | np.isnan(np.ma.getdata(values))
    values = np.ma.getdata(values)
    if len(span := item.vector("na_range")):
        gone |= (values >= span[0]) & (values <= span[1])
    if {"Date", "POSIXct", "hms"} & set(classes):
        seconds = np.where(gone, np.nan, values) * (86_400 if "Date" in classes else 1)
        zone = next(iter(item.vector("tzone")), None)
        return from_seconds(seconds, dated="hms" not in classes, zone=zone), {}
    if "factor" in classes:
        levels = pa.array(item.vector("levels").tolist(), pa.string())
        places = pa.array(values.astype(np.int64) - 1, mask=gone)
        return from_factor(places, levels, "ordered" in classes)
    return with_labels(whole_if_possible(pa.array(values, mask=gone)), labels)
