"""Decide which dimension of a 3-D array counts the subjects, the rows and the variables."""

from typing import Any

import numpy as np

from dagdc._reading.options import AXES, Options
from dagdc._reading.table import Remarks
from dagdc._types import Floats

# The axes of the subjects, rows and variables: as MATLAB's cat(3, ...) and R's simplify2array
# stack matrices, as NumPy does, as EEGLAB does, and as MNE does.
_CUSTOMS = ((2, 0, 1), (0, 1, 2), (2, 1, 0), (0, 2, 1))


def stated_order(options: Options) -> tuple[int, ...] | None:
    """Give the axes of the subjects, rows and variables, if the caller has named them."""
    return tuple(map(options.axes.index, AXES)) if options.axes else None


def arrange(cube: Any, options: Options, origin: str, remarks: Remarks) -> tuple[int, ...]:
    """Give the axes of the subjects, rows and variables. A guess is always a warning."""
    if stated := stated_order(options):
        return stated
    shape = cube.shape
    plausible = [order for order in _CUSTOMS if shape[order[1]] > shape[order[2]]] or [_CUSTOMS[0]]
    sample = np.nan_to_num(cube[:120, :120, :120].astype(np.float64), posinf=0, neginf=0)
    sample /= np.abs(sample).max() or 1
    structure = {axis: _structure(sample, axis) for _, _, axis in plausible}
    order, *rivals = (o for o in plausible if o[2] == max(structure, key=structure.__getitem__))
    for rival in rivals:  # a subject's rows resemble their neighbours more than subjects do
        if _roughness(sample, rival[1]) < 0.9 * _roughness(sample, order[1]):
            order = rival
    names = [AXES[order.index(axis)] for axis in range(3)]
    text = (
        f"A 3-D array was read as {' x '.join(names)}. Check that; another order can be set with "
        f"axes (this one is --axes {','.join(names)})"
    )
    remarks.add(text, f"{origin} ({' x '.join(map(str, shape))})", loud=True)
    return order


def _structure(cube: Floats, axis: int) -> float:
    """Measure how far the correlations of an axis's slices differ, as those of variables do."""
    for each in range(3):
        cube = cube - cube.mean(axis=each, keepdims=True)
    slices = np.moveaxis(cube, axis, 0).reshape(cube.shape[axis], -1)
    slices = slices / np.maximum(np.linalg.norm(slices, axis=1, keepdims=True), 1e-300)
    correlations = (slices @ slices.T)[np.triu_indices(len(slices), 1)]
    # Two slices have one correlation. Then the others must stand out from chance.
    return float(correlations.var() - 2 / slices.shape[1]) if len(slices) > 2 else 0.0


def _roughness(cube: Floats, axis: int) -> float:
    return float(np.square(np.diff(cube, axis=axis)).mean())
