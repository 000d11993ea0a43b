"""Tell the study's tables from the others that lie beside them."""

from collections import Counter

import pyarrow as pa

from dagdc._data.messages import counted, listing
from dagdc._data.names import name_key
from dagdc._reading.options import Options
from dagdc._reading.table import Remarks, Table


def _signature(table: Table) -> tuple[bool, frozenset[str]]:
    return table.names is None, frozenset(table.positions) - {""}


def typical(tables: list[Table], options: Options) -> Table:
    """Pick a table of the kind that the study mostly consists of."""
    files = Counter(map(_signature, tables))
    spellings = Counter(tuple(table.labels) for table in tables)
    cells: Counter[tuple[bool, frozenset[str]]] = Counter()
    for table in tables:
        cells[_signature(table)] += len(table) * len(table.numeric)

    def rank(table: Table) -> tuple[int, ...]:
        signature = _signature(table)
        return (
            bool(options.expected & signature[1]),
            cells[signature] > 0,
            files[signature],
            cells[signature],
            len(table) > 0,
            spellings[tuple(table.labels)],
        )

    return max(tables, key=rank)


def belongs(table: Table, model: Table, options: Options, remarks: Remarks) -> bool:
    """Tell a subject's table from a stray one. What looks like a subject's must match."""
    if _signature(table) == _signature(model) or not (table.columns or table.problem):
        return True
    measured = {name_key(model.labels[j]) for j in model.numeric}
    if options.variables:
        measured = set(map(name_key, options.variables))
    measured -= {"", *map(name_key, options.roles)}
    if table.names is not None and model.names is not None and measured & set(table.positions):
        return True
    numbers = len(table.numeric)
    narrow, wide = sorted((table, model), key=lambda either: len(either.columns))
    if table.names is model.names is None and len(wide.columns) == len(narrow.columns) + 1:
        last = wide.columns[-1]
        if pa.types.is_string(last.type) and not any(last.unique().to_pylist()):
            return True  # a separator ends each line
    if table.names is None and model.names is None and 2 * numbers > len(table.columns):
        raise ValueError(
            table.problem
            or f"{table.origin} has {counted(len(table.columns), 'column')}, but {model.origin} "
            f"has {len(model.columns)}. Without a header they cannot be matched. Move the file "
            "that does not belong or, if each row is a variable, set transpose (--transpose)."
        )
    if numbers >= max(len(measured), 1) and 2 * numbers > len(table.columns):
        if (table.names is None) != (model.names is None):
            bare, headed = (table, model) if table.names is None else (model, table)
            raise ValueError(
                f"{bare.origin} has no header, but {headed.origin} has, and columns are never "
                "matched by position. Add the header, or move the file that does not belong."
            )
        if numbers == len(model.numeric) or len(table.columns) == len(model.columns):
            raise ValueError(
                f"{table.origin} has the columns {listing(table.labels)}, but {model.origin} has "
                f"{listing(model.labels)}. Rename them, or move the file that does not belong."
            )
    tabular = numbers > 0 and len(table) + (table.names is not None) > 2
    remarks.add("Skipped, as it has none of the study's variables", table.origin, loud=tabular)
    return False


def admitted(
    common: list[Table], native: list[Table], options: Options, remarks: Remarks
) -> list[Table]:
    """Choose among other programs' files that lie beside tables in common formats.

    Where those are a study already, such a file is more often a copy of it, or a product of its
    analysis, than a further subject.
    """
    model = typical(common, options)
    peers = sum(_signature(table) == _signature(model) for table in common)
    files = len({table.file for table in native})
    found = all(name_key(role) in model.positions for role in options.roles)
    rivals = any(options.expected <= table.positions.keys() for table in native)
    if not model.numeric or (not found and rivals) or (peers == 1 < files and not options.roles):
        for problem in filter(None, (table.problem for table in native)):
            raise ValueError(problem)
        return native
    names = {table.file for table in common}
    lengths = set(map(len, common)) if options.subject and found else set()
    kept = []
    for table in native:
        if table.problem:
            remarks.add("Skipped a file of another program", table.problem.rstrip("."), loud=True)
        elif table.file in names or len(table) in lengths:
            remarks.add(
                "Skipped, as it seems to be a copy of another file", table.origin, loud=True
            )
        elif _signature(table) != _signature(model):
            remarks.add("Skipped, as its columns are not the study's", table.origin, loud=True)
        else:
            kept.append(table)
    return kept
