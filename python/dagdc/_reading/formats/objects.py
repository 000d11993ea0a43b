"""Find the study among the nested objects of an R or MATLAB file."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeAlias

from dagdc._data.messages import counted, shell_word
from dagdc._data.names import find_name, name_key
from dagdc._reading.cells import tidy
from dagdc._reading.formats.axes import arrange
from dagdc._reading.formats.matrices import is_matrix, is_network
from dagdc._reading.formats.typed import from_array, from_columns
from dagdc._reading.layout.subjects import IDENTIFIER
from dagdc._reading.options import Options
from dagdc._reading.table import Refusal, Remarks, Table


@dataclass
class Array:
    """Numbers or texts in any number of dimensions."""

    values: Any
    labels: dict[int, list[str]] = field(default_factory=dict)  # by axis

    @property
    def is_vector(self) -> bool:
        """Whether at most one dimension is longer than 1."""
        return sum(length > 1 for length in self.values.shape) < 2


class Group(NamedTuple):
    """A list, cell array or struct."""

    members: list[tuple[str, "Node"]]
    is_list: bool = False  # its members may be subjects, whatever their names


class NoTableError(Refusal):
    """None of the objects can be a study."""


Node: TypeAlias = Table | Array | Group
Lists: TypeAlias = list[list[str]]  # texts that may be the names of variables or subjects


def find_study(
    members: list[tuple[str, Node]], origin: str, options: Options, remarks: Remarks
) -> list[Table]:
    """Give the tables of the one object that can be a study, or of those that `sheet` picks."""
    search = _Search(origin, options)
    found = dict(search.within(members, "", [])) or dict(search.vectors(Group(members), ""))
    if not found:
        raise NoTableError(
            "it holds no table or matrix of numbers. Save one, with a column per variable."
        )
    series = {name: tables for name, tables in found.items() if not all(map(is_matrix, tables))}
    if options.sheet is None and not series:
        return [table for tables in found.values() for table in tables]
    for name in found:
        if options.sheet is None and name not in series:
            remarks.add("Skipped, as it holds correlation or network matrices", f"object {name!r}")
    return choose(series if options.sheet is None else found, options.sheet)


def choose(found: dict[str, list[Table]], sheet: str | None) -> list[Table]:
    """Take the candidates that a name or pattern picks; without one, the only candidate."""
    names = list(found)
    chosen = names if len(names) == 1 else []
    if sheet is not None:
        exact = find_name(sheet, names)
        chosen = [n for n in names if fnmatchcase(n, sheet)] if exact is None else [names[exact]]
    if len(chosen) == 1:
        return found[chosen[0]]
    if chosen:
        return [replace(t, part=f"{n}/{t.part}".rstrip("/")) for n in chosen for t in found[n]]
    listed = "; ".join(f"{name!r} ({_size(found[name])})" for name in names[:20])
    problem = "could be read in several ways" if sheet is None else f"has no object {sheet!r}"
    raise Refusal(
        f"it {problem}. It holds {listed}{'; ...' * (len(names) > 20)}. Choose with sheet, as in "
        f"--sheet {shell_word(names[0])}; if each is a subject, give a pattern such as "
        f"--sheet {shell_word('*')}."
    )


def _size(tables: list[Table]) -> str:
    shape = f"{len(tables[0]):,} x {len(tables[0].columns):,}"
    return shape if len(tables) == 1 else f"{counted(len(tables), 'table')}, the first {shape}"


@dataclass(frozen=True)
class _Search:
    """Lists the candidates, each as its name and its tables."""

    origin: str
    options: Options

    def within(
        self, members: list[tuple[str, Node]], path: str, lists: Lists
    ) -> Iterator[tuple[str, list[Table]]]:
        lists = [names for _, node in members if (names := _names(node))] + lists
        for name, node in members:
            yield from self._candidates(node, path + name, lists)

    def vectors(self, group: Group, path: str) -> Iterator[tuple[str, list[Table]]]:
        """Read vectors of one length as the columns of a table."""
        arrays = {n: a.values.ravel() for n, a in group.members if isinstance(a, Array)}
        lengths = Counter(len(values) for values in arrays.values() if len(values) > 2)
        for length, _ in lengths.most_common(1):
            columns = {name: values for name, values in arrays.items() if len(values) == length}
            if len(columns) > 1 and (table := from_columns(columns, self.origin)).numeric:
                yield path or "vectors", [table]
        for name, node in group.members:
            if isinstance(node, Group):
                yield from self.vectors(node, f"{path}.{name}".lstrip("."))

    def _candidates(self, node: Node, path: str, lists: Lists) -> Iterator[tuple[str, list[Table]]]:
        place = f"{self.origin}, object {path!r}"
        if isinstance(node, Array) and node.values.ndim == 3 and node.values.dtype.kind in "fiu":
            if min(node.values.shape) > 1:
                yield path, self._slices(node, place, lists)
            else:
                yield from self._candidates(Array(node.values.squeeze()), path, lists)
        elif not isinstance(node, Group):
            if (table := _table(node, place, lists)) is not None:
                yield path, [table]
        elif tables := self._subjects(node, place, lists):
            yield path, tables
        else:
            yield from self.within(_by_field(node) or node.members, f"{path}.", lists)

    def _subjects(self, group: Group, place: str, lists: Lists) -> list[Table]:
        """Read a group as a table per subject, if its members are tables of one kind."""
        names = [name for name, _ in group.members]
        if not group.is_list and len({re.sub(r"\d+", "0", name) for name in names}) > 1:
            return []
        nodes = [node for _, node in group.members]
        tables = [_table(node, place, lists) for node in nodes]
        full = [table for table in tables if table is not None]
        if 2 * len(full) <= len(nodes) or any(isinstance(node, Group) for node in nodes):
            return []
        kinds = Counter(frozenset(table.names or ()) for table in full)
        if not names[0].isdecimal() and 2 * max(kinds.values()) <= len(full):
            return []
        if names[0] == "1" and len(names) not in (len(full[0]), len(full[0].columns)):
            names = _only(lists, len(names)) or names
        # A member that is empty, or a single row, is a subject without usable rows.
        return [
            replace(Table("") if table is None else table, origin=f"{place}, {name!r}", part=name)
            for name, table in zip(names, tables, strict=True)
        ]

    def _slices(self, cube: Array, place: str, lists: Lists) -> list[Table]:
        values, remarks = cube.values, Remarks()
        stacks = [axis for axis in range(3) if is_network(values.take(0, axis))]
        order = (stacks[0], *{0, 1, 2} - {stacks[0]}) if stacks else None
        order = order or arrange(values, self.options, place, remarks)
        subjects, _, variables = (cube.labels.get(axis) for axis in order)
        values = values.transpose(order)
        members: list[tuple[str, Node]] = [
            (subjects[i] if subjects else str(i + 1), Array(rows, {1: variables or []}))
            for i, rows in enumerate(values)
        ]
        tables = self._subjects(Group(members, True), place, lists)
        tables[0].remarks.absorb(remarks)
        return tables


def _table(node: Node, origin: str, lists: Lists) -> Table | None:
    """Make a table of a data frame or a matrix that holds numbers."""
    if isinstance(node, Table):
        return replace(node, origin=origin) if node.numeric else None
    if isinstance(node, Group) or node.values.ndim != 2 or node.is_vector:
        return None
    values, rows, names = node.values, node.labels.get(0), node.labels.get(1)
    if values.dtype.kind not in "fiuO":
        return None
    if values.dtype == object and not names and all(isinstance(c, str) for c in values[0]):
        names, values = values[0].tolist(), values[1:]  # as MATLAB's readcell gives a sheet
    borrowed = None if names else _only(lists, values.shape[1])
    table = from_array(values, origin, names or borrowed)
    table.row_names = rows or (None if table.names else _only(lists, len(values)))
    if borrowed:
        table.remarks.add("The columns were named after a list of names beside the matrix.")
    return table if table.numeric else None


def _names(node: Node) -> list[str]:
    """Give a vector's texts, if they are distinct."""
    if not isinstance(node, Array) or node.values.dtype != object or not node.is_vector:
        return []
    names = [tidy(str(name)) for name in node.values.ravel()]
    return names if len(set(names)) == len(names) > 1 else []


def _only(lists: Lists, length: int) -> list[str] | None:
    fitting = {tuple(names) for names in lists if len(names) == length}
    return list(fitting.pop()) if len(fitting) == 1 else None


def _by_field(group: Group) -> list[tuple[str, Node]]:
    """Turn a list of like records into a list per field, named by the records' identifiers."""
    records = [dict(node.members) for _, node in group.members if isinstance(node, Group)]
    if len(records) < len(group.members) or len({frozenset(r) for r in records}) != 1:
        return []
    names = [name for name, _ in group.members]
    if not group.is_list and len({re.sub(r"\d+", "0", name) for name in names}) > 1:
        return []
    fields: list[tuple[str, Node]] = []
    for key in records[0]:
        cells = [record[key] for record in records]
        single = [c.values.item() for c in cells if isinstance(c, Array) and c.values.size == 1]
        if len(set(single)) == len(cells) and (
            key == "name" or IDENTIFIER.fullmatch(name_key(key))
        ):
            names = [str(cell).removesuffix(".0") for cell in single]
        elif _names(cells[0]) and all(_names(cell) == _names(cells[0]) for cell in cells):
            fields.append((key, cells[0]))
    shared = dict(fields)
    return fields + [
        (key, Group([(name, r[key]) for name, r in zip(names, records, strict=True)], True))
        for key in records[0]
        if key not in shared
    ]
