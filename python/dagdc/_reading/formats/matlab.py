"""MATLAB files: through SciPy up to version 7, and through h5py for version 7.3."""

import struct
import zlib
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from dagdc._reading.formats.objects import Array, Group, Node, find_study
from dagdc._reading.options import Options
from dagdc._reading.table import OVERHEAD, Refusal, Remarks, Table, check_room, damaged

_COMPRESSED = 15  # the type of a stored variable
_OBJECTS = (
    "MATLAB's tables and strings can be opened by MATLAB alone. Save a table with writetable, and "
    "names with cellstr."
)


def read_matlab(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read a matrix, a 3-D array, or a cell array or struct array of subjects' matrices."""
    import scipy.io

    with path.open("rb") as file:
        version = scipy.io.matlab.matfile_version(file)[0]
        if version == 2:
            if find_spec("h5py") is None:
                raise Refusal("version 7.3 needs h5py. Run pip install h5py, or save with -v7.")
            import h5py

            with h5py.File(file, "r") as stored:
                opaque = "#subsystem#" in stored
                members = _Hdf5().fields(stored)
        else:
            check_room(OVERHEAD * _unpacked_size(path) if version else 0, "Unpacking it")
            saved = scipy.io.loadmat(file)
            opaque = "__function_workspace__" in saved
            members = [(name, _node(value)) for name, value in saved.items() if name[:2] != "__"]
    try:
        tables = find_study(members, origin, options, remarks)
    except Refusal as refusal:
        raise Refusal(f"{refusal} {_OBJECTS}" if opaque else refusal) from None
    if opaque:
        remarks.add(f"{_OBJECTS} Such objects were skipped in", origin, loud=True)
    return tables


def _unpacked_size(path: Path) -> int:
    """Add up the sizes that the variables state, which SciPy would allocate unasked."""
    total, length = 0, path.stat().st_size
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(128).endswith(b"IM") else ">II")
        while head := file.read(tag.size):
            kind, size = tag.unpack(head)
            if (end := file.tell() + size) > length:
                raise damaged("its end is missing")
            if kind == _COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(file.read(4096), tag.size))[1]
            total += size
            file.seek(end)
    return total


def _node(value: Any) -> Node:
    """Convert what SciPy gives."""
    if type(value) is not np.ndarray:  # a sparse matrix, a function or an object
        return Array(np.empty(0))
    if value.dtype.names:
        structs: list[Node] = [
            Group([(field, _node(record[field])) for field in value.dtype.names])
            for record in value.ravel()
        ]
        return structs[0] if len(structs) == 1 else _cells(structs, value.shape)
    if value.dtype == object:
        return _cells(list(map(_node, value.ravel())), value.shape)
    return Array(value.astype(object) if value.dtype.kind == "U" else value)


def _cells(nodes: list[Node], shape: tuple[int, ...]) -> Node:
    """Make a list of names, or a group that counts from 1 and nests by the first dimension."""
    single = [n.values.item() for n in nodes if isinstance(n, Array) and n.values.size == 1]
    if len(single) == len(nodes):
        texts = any(isinstance(cell, str) for cell in single)
        return Array(np.array(single, dtype=object if texts else None).reshape(shape))
    first, *rest = [length for length in shape if length > 1] or [1]
    if rest:
        step = len(nodes) // first
        nodes = [_cells(nodes[i * step : (i + 1) * step], tuple(rest)) for i in range(first)]
    return Group([(str(i), node) for i, node in enumerate(nodes, start=1)], True)


class _Hdf5:
    """Converts what h5py gives, in which every array's dimensions are reversed."""

    def __init__(self) -> None:
        self._values = 0

    def fields(self, group: Any) -> list[tuple[str, Node]]:
        return [(name, self._node(group[name])) for name in self._own(group)]

    def _own(self, group: Any) -> list[str]:
        import h5py

        own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
        return [name for name in own if name[0] != "#"]

    def _struct(self, group: Any) -> Node:
        """Convert a struct. In an array of them, each field has a link per struct, and no class."""
        import h5py

        stored = {name: group[name] for name in self._own(group)}
        if not stored or not all(
            isinstance(each, h5py.Dataset)
            and each.dtype == object
            and "MATLAB_class" not in each.attrs
            for each in stored.values()
        ):
            return Group(self.fields(group))
        links = {name: np.asarray(each[()]).T for name, each in stored.items()}
        shape = next(iter(links.values())).shape
        structs: list[Node] = [
            Group([(name, self._node(group.file[each[at]])) for name, each in links.items()])
            for at in np.ndindex(shape)
        ]
        return structs[0] if len(structs) == 1 else _cells(structs, shape)

    def _node(self, item: Any) -> Node:
        import h5py

        if {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & set(item.attrs):
            return Array(np.empty(0))
        if isinstance(item, h5py.Group):
            return self._struct(item)
        if item.external or item.is_virtual:
            raise damaged("it points to data in other files")
        self._values += item.size
        check_room(OVERHEAD * 8 * self._values, "Unpacking it")
        values = np.asarray(item[()]).T
        if values.dtype == object:
            return _cells([self._node(item.file[link]) for link in values.ravel()], values.shape)
        if item.attrs.get("MATLAB_class") == b"char":
            rows = np.atleast_2d(values).tolist()
            return Array(np.array(["".join(map(chr, row)) for row in rows], dtype=object))
        return Array(values)
