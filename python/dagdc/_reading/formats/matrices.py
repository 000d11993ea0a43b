"""Tell correlation and network matrices from the series that they lie beside."""

from typing import Any

import numpy as np

from dagdc._data.names import name_key
from dagdc._reading.numbers import share_of_fractions, table_numbers
from dagdc._reading.table import Remarks, Table


def without_matrices(tables: list[Table], remarks: Remarks) -> list[Table]:
    """Skip the matrices, unless there is nothing else."""
    skipped = {id(table) for table in tables if is_matrix(table)}
    # A directed network may show no pattern. But few subjects have exactly as many rows as
    # variables, when all the others have many more.
    square = [table for table in tables if id(table) not in skipped and _is_square(table)]
    others = [len(table) for table in tables if not _is_square(table) and table.numeric]
    if square and others and np.median(others) > 3 * max(map(len, square)):
        if 2 * len(square) >= max(len(others), 4) and min(others) > max(map(len, square)):
            skipped |= set(map(id, square))
        else:
            text = "Has as many rows as variables; remove it if it is a network matrix"
            for table in square:
                if share_of_fractions(table_numbers(table)) > 0.5:
                    table.remarks.add(text, table.origin, loud=True)
    kept = [table for table in tables if id(table) not in skipped]
    if not any(table.numeric for table in kept):
        kept, text = (
            tables,
            "Read as a row per observation, but looks like a correlation or network matrix. Give "
            "the series that it was computed from",
        )
    else:
        text = "Skipped, as it is a correlation or network matrix"
    for table in tables:
        if id(table) in skipped and (kept is not tables or len(table) > 3):
            remarks.add(text, table.origin, loud=True)
    return kept


def is_matrix(table: Table) -> bool:
    """Recognise a table whose rows, like its columns, stand for the variables."""
    if not 1 < len(table) <= len(table.columns) or table.stacked or not table.numeric:
        return False
    if table.names and (rows := table.row_labels()):
        keys = set(map(name_key, rows))
        if len(keys) == len(rows) and keys <= table.positions.keys():
            return True
    return _is_square(table) and is_network(table_numbers(table))


def is_network(values: Any) -> bool:
    """Recognise a square that is symmetric, is triangular, or has a diagonal of ones or zeros."""
    if values.shape[0] != values.shape[1] or len(values) < 2:
        return False
    values = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
    if values.min() == values.max():
        return False
    upper, lower = (v[np.triu_indices(len(v), 1)] for v in (values, values.T))
    # A few answers on a short scale can show any of these patterns by chance.
    telling = len(values) > 3 or bool((values % 1).any())
    if np.allclose(upper, lower, 1e-4, 0) or (
        len(values) > 2 and not (upper.any() and lower.any())
    ):
        return telling
    scaled = np.abs(values).max() <= 1 or not np.diag(values).any()
    return telling and scaled and np.unique(np.diag(values)).tolist() in ([0], [1])


def _is_square(table: Table) -> bool:
    return 1 < len(table) <= len(table.columns) and len(table) == len(table.measured)
