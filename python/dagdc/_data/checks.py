"""Refuse columns that cannot be modelled anywhere in the cohort, and name what is amiss."""

from collections import defaultdict

import numpy as np

from dagdc import _core
from dagdc._data import constants as c
from dagdc._data.design import Design
from dagdc._data.messages import listing, warn
from dagdc._types import Bools, Floats, Ints

_REMEDY = "out of the variables."


def check_scale(design: Design, subjects: Ints, spread: Floats) -> None:
    """Refuse variation so small that its square would pass for none."""
    tiny = (spread > 0) & (spread < c.SMALLEST)
    if tiny.any():
        i, j = np.argwhere(tiny)[0]
        cohort = design.cohort
        raise ValueError(
            f"Subject {str(cohort.subjects[subjects[i]])!r}, column "
            f"{str(cohort.variables[design.columns.source[j]])!r}: the values span only "
            f"{spread[i, j]:g}, which is too small (the limit is {c.SMALLEST:g}). Rescale them."
        )


def check_columns(design: Design, varies: Bools, gram: Floats, rows: Ints) -> None:
    """Refuse columns that are constant in every subject, duplicates, or exactly collinear."""
    variables, center = design.cohort.variables, bool(design.recipe.center)
    constant = ~varies.any(axis=0)
    if constant.any():
        raise ValueError(
            f"Column {listing(variables[constant])} is constant or missing within every subject, "
            f"so it can be neither cause nor effect. Leave it {_REMEDY}"
        )
    if design.missing_cells or design.recipe.ordinal or design.treated.wild_cells is not None:
        # Imputation and scores blur an exact relation; the complete rows as recorded show it.
        _check_duplicates(design.treated.recorded._rows, variables.tolist())
        gram, rows = _complete_moments(design, center)
    if not len(_dependent(gram.sum(axis=0))):
        return
    _check_duplicates(design.treated.recorded._rows, variables.tolist())
    # Level the subjects, lest one in far larger units hide what the others show.
    size = (gram.diagonal(axis1=1, axis2=2) / _positive(gram.sum(axis=0).diagonal())).sum(axis=1)
    involved = _dependent(np.tensordot(1 / _positive(size), gram, axes=1))
    freedom = np.maximum(rows - center, 0).sum()
    if len(involved) and freedom >= gram.shape[1] + c.SPARE_ROWS:
        names = map(design.columns.name, involved)
        raise ValueError(
            f"Columns {listing(names, 25)} are exactly collinear: one is a linear function of the "
            f"rest, as a total, a mean or a counter is. Leave one {_REMEDY}"
        )


def remarks(design: Design, used: Ints, gram: Floats) -> list[str]:
    """Warn of covariates that do nothing, and of subjects whose rows are another's."""
    found = []
    if idle := design.recipe.idle_covariates:
        found.append(
            f"The covariate {listing(idle)} never varies within a subject, so nothing was "
            "regressed out for it. To relate it to the graphs, give it as an attribute."
        )
    if copies := _copies(design, used, gram):
        named = "; ".join(listing(names, 4) for names in copies[:3])
        more = f"; and {len(copies) - 3:,} more sets" if len(copies) > 3 else ""
        found.append(
            f"Some subjects have identical rows: {named}{more}. Copies count as independent "
            "evidence and can make a cluster. Keep one of each."
        )
    for text in found:
        warn(text)
    return found


def _copies(design: Design, used: Ints, gram: Floats) -> list[list[str]]:
    """Find the sets of subjects with an identical part, if that is more than chance."""
    prints = gram.sum(axis=(1, 2))
    order = prints.argsort()
    same = np.flatnonzero(np.diff(prints[order]) == 0)
    parts, owners = design.treated.recorded, defaultdict(set)
    for part in used[np.union1d(order[same], order[same + 1])]:
        rows = parts[part]
        if np.count_nonzero(np.abs(np.diff(rows, axis=0)) > 0) >= 2 * c.SPARE_ROWS:
            owners[rows.tobytes()].add(str(parts.subjects[part]))
    return sorted(map(list, {tuple(sorted(names)) for names in owners.values() if len(names) > 1}))


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, 1.0)


def _dependent(pooled: Floats) -> list[int]:
    """Find the columns that take part in an exact linear relation."""
    variance = pooled.diagonal()
    scale = np.sqrt(_positive(variance))
    correlation = pooled / scale / scale[:, None]
    np.fill_diagonal(correlation, 1.0)
    if np.linalg.eigvalsh(correlation)[0] > c.SINGULAR:
        return []
    values, vectors = np.linalg.eigh(correlation)
    weight = np.linalg.norm(vectors[:, values <= 2 * c.SINGULAR], axis=1)
    return [int(j) for j in np.flatnonzero(weight > 1e-5)]


def _check_duplicates(rows: Floats, variables: list[str]) -> None:
    sample = rows[:: max(1, len(rows) // 100)]
    for a in range(len(variables)):
        differ = (np.abs(sample[:, a + 1 :] - sample[:, [a]]) > 0).any(axis=0)
        for b in a + 1 + np.flatnonzero(~differ):
            difference = np.abs(rows[:, a] - rows[:, b])
            shared = rows[difference == 0, a]
            if len(shared) >= c.SPARE_ROWS and np.ptp(shared) > 0 and not (difference > 0).any():
                raise ValueError(
                    f"Columns {variables[a]!r} and {variables[b]!r} are duplicates: they hold "
                    f"the same values. Leave one {_REMEDY}"
                )


def _complete_moments(design: Design, center: bool) -> tuple[Floats, Ints]:
    grams, counts = [], []
    for rows, offsets in design.batches(design.treated.recorded._rows, by_part=True):
        complete = np.flatnonzero(~np.isnan(rows).any(axis=1))
        offsets = np.unique(np.searchsorted(complete, offsets)).astype(np.int64)
        if len(complete):
            grams.append(_core.moments(rows[complete], offsets, center, None, 1, 1)[0][:, 0])
            counts.append(np.diff(offsets))
    if not grams:
        return np.zeros((1, 1, 1)), np.zeros(1, dtype=np.int64)
    return np.concatenate(grams), np.concatenate(counts)
