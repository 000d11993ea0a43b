"""Single-cell data in .h5ad files, through anndata."""

from pathlib import Path

import anndata
import numpy as np
from scipy import sparse

from dagdc._data.limits import MAX_PREDICTORS
from dagdc._data.messages import counted
from dagdc._data.names import expand_ranges, find_name, name_key, suggestion
from dagdc._reading.formats.typed import from_array, from_frame
from dagdc._reading.options import Options, expand_patterns
from dagdc._reading.table import OVERHEAD, Refusal, Remarks, Table, check_room


def read_h5ad(path: Path, origin: str, options: Options, remarks: Remarks) -> list[Table]:
    """Read a row per cell: its values in X or in the layer `sheet`, and its annotations."""
    cells = anndata.read_h5ad(path)
    matrices = {
        name: m for name, m in {"X": cells.X, **cells.layers}.items() if name and m is not None
    }
    layers = list(matrices)
    if (layer := find_name(options.sheet or "X", layers)) is None:
        hint = suggestion(options.sheet or "X", layers)
        raise Refusal(f"it has no layer {options.sheet or 'X'!r} (see --sheet). {hint}")
    names = list(map(str, cells.var_names))
    chosen = _chosen(names, options)
    check_room(OVERHEAD * 8 * cells.n_obs * len(chosen), "Reading it")
    values = matrices[layers[layer]][:, chosen]
    values = values.toarray() if sparse.issparse(values) else np.asarray(values)
    table = from_array(values, origin, [names[j] for j in chosen])
    about = from_frame(cells.obs.reset_index(drop=True), origin)
    for j, name in enumerate(about.labels):
        if name_key(name) not in map(name_key, table.labels):
            table.value_labels[len(table.columns)] = about.value_labels.get(j, {})
            table.aside[name] = "an annotation of the cells"
            table.columns.append(about.columns[j])
            table.labels.append(name)
    table.value_labels = {j: labels for j, labels in table.value_labels.items() if labels}
    return [table]


def _chosen(names: list[str], options: Options) -> list[int]:
    """Choose among many genes before a sparse matrix is filled in."""
    if len(names) <= MAX_PREDICTORS:
        return list(range(len(names)))
    if options.variables is None:
        raise Refusal(
            f"it has {counted(len(names), 'variable')}, which is more than a graph can hold. Name "
            "some with variables (--variables)."
        )
    wanted = expand_ranges([*options.variables, *options.covariates], names, lambda name: True)
    keys = set(map(name_key, expand_patterns([*wanted, *options.exclude], names)))
    return [j for j, name in enumerate(names) if name_key(name) in keys] or [0]
