"""Give back what removing a level takes from lagged moments.

A mean, trend or cycle that is fitted to a short series takes part of its fluctuations with it, and
most of all the slow ones, so lagged weights come out too low. How much goes follows from the design
(cpp/prepare/level_loss.hpp) and from the autocovariances, which the cohort's autoregression gives.
Each part's moments are then mapped by the linear transformation that turns what that process would
show into what it is. They stay positive semi-definite, and in the subject's units.
"""

from dataclasses import dataclass

import numpy as np

from dagdc import _core
from dagdc._data.constants import LEAST_SHARE, SLOWEST
from dagdc._data.definite import definite
from dagdc._data.design import Design, earlier_rows
from dagdc._data.latent import diagonal
from dagdc._data.prepare.runs import Runs
from dagdc._data.stacking import offsets_of
from dagdc._types import Floats, Ints

_MOST_ROUNDS, _TOLERANCE = 50, 1e-4  # of the fixed point; four rows a subject need about 12


@dataclass(frozen=True, eq=False)
class LevelBias:
    """The correction of S parts. Parts with the same design share a map."""

    process: Floats  # (p, p) the cohort's lagged moments, as they would be with the levels known
    maps: Floats  # (designs, p, p)
    design_of: Ints  # (S,)
    shown: Floats  # (S,) the share of a variable's variance that removing the level leaves

    @classmethod
    def of(
        cls,
        design: Design,
        used: Ints,
        gram: Floats,
        error: Floats | None,
        count: Floats,
        threads: int,
    ) -> "LevelBias":
        """Make the maps for the `used` parts. Their moments give the process of a fit."""
        columns, known = design.columns, design.recipe.process
        known = known if known is not None and len(known) == len(columns) else None
        process = np.zeros(gram.shape[1:]) if known is None else known
        own = 1 if design.recipe.standardize else len(design.recipe.ordinal) / columns.d
        share = own + (1 - own) / len(columns)
        losses = [_loss(design, threads), *(_daily_loss(design, j, threads) for j in design.daily)]
        groups = [np.flatnonzero(~columns.is_daily), *(np.array([j]) for j in design.daily)]
        flat = np.column_stack([x[used].reshape(len(used), -1) for each in losses for x in each])
        keys = flat.view(f"V{flat[0].nbytes}").ravel()
        _, first, design_of = np.unique(keys, return_index=True, return_inverse=True)
        rates = [
            (group, _with_division(loss[used[first]], rows[used[first]], share))
            for group, (loss, rows) in zip(groups, losses, strict=True)
        ]
        maps = np.zeros((len(first), *process.shape))
        shares = []
        for variables, loss in rates:
            at = np.flatnonzero(np.isin(columns.source, variables))
            block = np.ix_(at, at)
            if known is None:
                usual = np.tensordot(np.bincount(design_of, count / count.sum()), loss, 1)
                shown = _pooled(
                    gram if len(at) == len(columns) else gram[:, at[:, None], at], count
                )
                if error is not None:  # latent moments, of which even the mean may be indefinite
                    blur = (count @ error)[at] / (count @ diagonal(gram))[at].clip(1e-300)
                    shown = definite(shown, count.sum() / np.mean(1 + blur) ** 2, blur)
                process[block] = _fitted(shown, usual)
            maps[:, at[:, None], at], left = _maps(process[block], loss)
            shares.append(left)
        return cls(process, maps, design_of, shares[0][design_of])

    def undone(self, gram: Floats) -> Floats:
        """Correct (S, p, p) moments. A column of zeros stays one."""
        maps = self.maps if len(self.maps) == 1 else self.maps[self.design_of]
        varies = gram.diagonal(axis1=1, axis2=2) > 0
        mapped = maps.swapaxes(1, 2) @ gram @ maps
        symmetric: Floats = (mapped + mapped.swapaxes(1, 2)) / 2
        return symmetric * (varies[:, :, None] & varies[:, None, :])


def _with_division(loss: Floats, rows: Ints, share: float) -> Floats:
    """Add the loss of dividing a part by its own variances, as scores and pooling do.

    A series that happens to wander far has both a large variance and a large carry-over, so it
    counts for too little. To first order, an autocorrelation at lag h loses 2 h / rows of its
    distance from that of white noise, times the `share` that the variable has in its divisor.
    """
    memory, i = loss.shape[-1] // 2, np.indices(loss.shape[1:3])[0]
    j = i.T
    shown = (np.arange(-memory, memory + 1) == (j - i)[..., None]) - loss
    variances = (shown[:, i, i] + shown[:, j, j]) / 2
    white = shown[..., memory] / np.maximum(variances[..., memory], LEAST_SHARE)
    lost = np.minimum(np.multiply.outer(2 * share / (rows + 1), np.abs(j - i)), 0.5)
    total: Floats = loss + lost[..., None] * (shown - white[..., None] * variances)
    return total


def _loss(design: Design, threads: int) -> tuple[Floats, Ints]:
    """Give each part's weights, (1 + lags, 1 + lags, memory), and its number of rows."""
    cohort, recipe, sources = design.treated.cohort, design.recipe, design.sources
    assert sources is not None
    runs, covariates = Runs.of(cohort, recipe.by_run, recipe.joined_runs), design.treated.covariates
    covariates = np.empty((len(cohort._rows), 0)) if covariates is None else covariates
    # A missed prompt or a night counts as two steps, and a faster subject's row as part of one.
    earlier = earlier_rows(cohort)
    steps = np.where(earlier < 0, 2, 1 / (np.arange(len(earlier)) - earlier))
    elapsed = np.cumsum(steps)
    elapsed -= elapsed[cohort._offsets[:-1]].repeat(np.diff(cohort._offsets))
    places = (elapsed + 1e-3).astype(np.int64)
    if cohort._timeline.targets is not None:  # a neighbour stands in for a row of another part
        part = design.part_of(sources)
        near = np.maximum(sources[:, :1] - np.arange(1 + recipe.lags), cohort._offsets[part[:, :1]])
        sources = np.where(part == part[:, :1], sources, near)
    if runs.order is not None:
        sources = runs.order.argsort()[sources]
    loss = _core.level_loss(
        *(
            runs.gather(covariates),
            runs.offsets,
            runs.times,
            recipe.trend_terms,
            runs.gather(places),
        ),
        np.searchsorted(runs.offsets, cohort._offsets),
        *(sources, design.part_offsets, threads),
    )
    return loss, design.part_lengths


def _daily_loss(design: Design, j: int, threads: int) -> tuple[Floats, Ints]:
    """Give the same for the mean and the trend of a daily item, at its own rate."""
    cohort, sources = design.treated.cohort, design.daily[j]
    answers = np.flatnonzero(~np.isnan(design.treated.recorded._rows[:, j]))
    whole = np.flatnonzero((sources >= 0).all(axis=1))
    starts = np.searchsorted(answers, cohort._offsets)
    loss = _core.level_loss(
        np.empty((len(answers), 0)),
        *(np.unique(starts), None, design.recipe.trend_terms, np.arange(len(answers))),
        offsets_of(np.sign(np.diff(starts))),
        *(np.searchsorted(answers, sources[whole]), np.searchsorted(whole, design.part_offsets)),
        threads,
    )
    return loss, np.diff(starts)


def _fitted(shown: Floats, loss: Floats) -> Floats:
    """Find the process whose moments, after the mean loss, are those shown."""
    process = shown
    units = np.sqrt(np.outer(shown.diagonal(), shown.diagonal()))
    for _ in range(_MOST_ROUNDS):
        mapping = _maps(process, loss[None])[0][0]
        before, process = process, mapping.T @ shown @ mapping
        if np.abs((process - before) / units).max() < _TOLERANCE:
            break
    return (process + process.T) / 2


def _pooled(gram: Floats, count: Floats) -> Floats:
    """Average the parts' moments, each divided by its own level, and keep that invertible."""
    p, variances = gram.shape[1], gram.diagonal(axis1=1, axis2=2)
    seen = np.maximum(count @ (variances > 0), 1) ** 0.5
    levels = variances.sum(axis=1)
    for _ in range(4):  # the levels and the mean depend on each other
        mean = np.tensordot(count / np.where(levels > 0, levels, np.inf), gram, 1)
        mean /= np.outer(seen, seen)
        mean += np.diag(np.where(mean.diagonal() > 0, mean.diagonal() * p / count.sum(), 1))
        levels = variances @ (1 / mean.diagonal()) / np.maximum((variances > 0).sum(axis=1), 1)
    return mean


def _maps(process: Floats, loss: Floats) -> tuple[Floats, Floats]:
    """Give, for each design, the T with T' (moments - loss) T = moments that is nearest to I.

    Then comes the mean share of the variances that the loss leaves.
    """
    width, memory, p = loss.shape[1], loss.shape[-1] // 2, len(process)
    units = np.sqrt(process.diagonal())[: p // width]
    units = np.tile(units, width)
    moments, lagged = _stationary(process / np.outer(units, units), width - 1, memory)
    lost = np.tensordot(loss, lagged, 1).transpose(0, 1, 3, 2, 4).reshape(-1, p, p)
    root = np.linalg.cholesky(moments)
    inverse = np.linalg.inv(root)
    shares, directions = np.linalg.eigh(inverse @ lost @ inverse.T)
    gains = np.maximum(1 - shares, LEAST_SHARE)[:, None] ** -0.5
    maps: Floats = inverse.T @ (directions * gains) @ (root @ directions).swapaxes(1, 2)
    left = 1 - np.mean(lost.diagonal(axis1=1, axis2=2) / moments.diagonal(), axis=1)
    return maps * units / units[:, None], left.clip(LEAST_SHARE)


def _stationary(moments: Floats, lags: int, memory: int) -> tuple[Floats, Floats]:
    """Give the moments of the stationary autoregression with these weights and this noise.

    Then come its autocovariances E[x(t)' x(t - h)], for h from -memory to memory.
    """
    p, d = len(moments), len(moments) // (1 + lags)
    weights = np.linalg.solve(moments[d:, d:], moments[d:, :d])
    step = np.eye(p, k=d)  # from one row with its past to the next
    step[:-d, :d] = weights
    if (radius := np.abs(np.linalg.eigvals(step[:-d, :-d])).max()) > SLOWEST:
        step[:-d, :d] *= (SLOWEST / radius) ** np.arange(1, lags + 1).repeat(d)[:, None]
    total, power = np.zeros((p, p)), step
    total[:d, :d] = moments[:d, :d] - moments[:d, d:] @ weights
    while np.abs(power).max() > _TOLERANCE:  # each round doubles the rows that are summed
        total, power = total + power.T @ total @ power, power @ power
    lagged = [total[:, :d]]
    for _ in range(memory):
        lagged.append(step.T @ lagged[-1])
    forward = np.array(lagged)[:, :d]
    return total + 1e-12 * np.eye(p), np.concatenate([forward[:0:-1].swapaxes(1, 2), forward])
