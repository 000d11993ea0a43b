"""Some subjects as a whole: their mean moments, and how many rows those are worth.

Each subject may have units of its own, so its moments count relative to its *level*, the one
factor that brings them nearest to the others'.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dagdc._data import Segments
from dagdc._data.definite import definite
from dagdc._data.latent import outer
from dagdc._stats import profiles, spread
from dagdc._types import Bools, Floats, Ints

_BALANCING = 4  # steps between the subjects' and the columns' units; one is exact without gaps
_MOST_CELLS = 1 << 18  # of the moments that show how far members differ; a time budget


@dataclass(frozen=True, eq=False)
class Pool:
    """The moments of n members, in units of the columns' pooled standard deviations."""

    correlations: Floats  # (p, p) the pooled moments, positive definite
    units: Floats  # (p,) those standard deviations, at the members' mean level
    gram: Floats  # (n, p, p) each member's at level 1; a column that it lacks is as expected
    seen: Bools  # (n, p) the columns that it has
    information: Floats  # (n,)
    shares: Floats  # (n,) of each member in the pool
    blur: Floats  # (p,) the error that stands for a column's coarseness, relative to its variance
    between: float  # the variance of a typical partial correlation between members, beyond sampling

    @classmethod
    def of(cls, segments: Segments, members: Ints) -> "Pool":
        """Pool some subjects. Each counts by the precision of its correlations."""
        # Latent moments are pooled before any repair, which would bias them.
        gram = (segments.coarse or segments).gram[members]
        variances = segments.gram.diagonal(axis1=1, axis2=2)[members]
        seen, information = variances > 0, segments.information[members]
        units, levels = _common_units(variances, seen)
        gram /= np.outer(units, units)
        shares = information / information.sum()
        rows, trust = float(information.sum()), seen.astype(float)
        if segments.error is not None:
            # A coarse column tells of its latent variable by its reliability, and a pair by both.
            trust = variances / np.where(seen, variances + segments.error[members], 1)
        blur = (shares @ seen) / np.maximum(shares @ trust, 1e-300) - 1

        pairs = np.maximum(trust.T * shares @ trust, 1e-300)
        trusted = gram if segments.error is None else gram * outer(trust)
        first = definite(np.tensordot(shares / levels, trusted, 1) / pairs, rows, blur)
        # The level of the noise, unlike that of the variables, does not rise with a member's own
        # weights, and so leaves their mean unbiased (Tyler, 1987).
        inverse = np.linalg.inv(first)
        checked = (
            gram if segments.coarse is None else segments.gram[members] / np.outer(units, units)
        )
        levels = np.tensordot(checked, inverse) / np.sum(seen @ (inverse * first) * seen, axis=1)
        gram /= levels[:, None, None]
        if segments.error is not None:  # each member departs by as much as it moves the pool
            gram = first + (gram - first) * outer(trust) * (seen.T * shares @ seen / pairs)
        for i in np.flatnonzero(~seen.all(axis=1)):
            gram[i] = filled(gram[i], seen[i], first)
        between = _between(gram, seen, information, first)
        shares = 1 / (1 / information + between)
        shares /= shares.sum()
        moments = definite(np.tensordot(shares, gram, 1), rows, blur)

        spreads = np.sqrt(moments.diagonal())
        gram /= (squares := np.outer(spreads, spreads))
        units = units * spreads * np.sqrt(shares @ levels)
        return cls(moments / squares, units, gram, seen, information, shares, blur, between)

    @property
    def moments(self) -> Floats:
        """The pooled moments in the data's units."""
        return self.correlations * np.outer(self.units, self.units)

    @cached_property
    def rows(self) -> float:
        """The independent, exact rows of one subject whose sampling error would be as small."""
        return float(1 / np.sum(self.shares**2 / self.information))

    @property
    def rows_given_spread(self) -> float:
        """The same if the differences between the members count as error too."""
        return float(1 / (1 / self.rows + self.between * np.sum(self.shares**2)))

    def part(self, chosen: Bools) -> Floats:
        """Pool some of the members alone, in the same units."""
        shares = self.shares * chosen
        moments = np.tensordot(shares / shares.sum(), self.gram, 1)
        return definite(moments, float(self.information[chosen].sum()), self.blur)

    def in_units(self, weights: Floats) -> Floats:
        """Carry (p, d) standardised weights, or their errors, to the data's units."""
        return weights * self.units[: weights.shape[1]] / self.units[:, None]


def filled(gram: Floats, seen: Bools, model: Floats) -> Floats:
    """Complete one subject's moments with what the model expects of the columns that it lacks."""
    known = np.ix_(seen, seen)
    weights = np.linalg.solve(model[known], model[seen])
    level = np.mean(gram.diagonal()[seen] / model.diagonal()[seen])
    whole: Floats = level * model + weights.T @ (gram[known] - level * model[known]) @ weights
    return whole


def _common_units(variances: Floats, seen: Bools) -> tuple[Floats, Floats]:
    """Write each variance roughly as its column's squared unit times its subject's level."""
    logs, columns = np.log(np.where(seen, variances, 1)), np.zeros(seen.shape[1])
    for _ in range(1 if seen.all() else _BALANCING):
        subjects = ((logs - columns) * seen).sum(axis=1, keepdims=True) / seen.sum(1, keepdims=True)
        columns = ((logs - subjects) * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    return np.exp(columns / 2), variances @ np.exp(-columns) / seen.sum(axis=1)


def _between(gram: Floats, seen: Bools, information: Floats, pooled: Floats) -> float:
    """Estimate how far the members' moments vary, where the pooled ones are the identity."""
    some = profiles.thinned(gram, np.asarray(seen.all(axis=1)), max(_MOST_CELLS // pooled.size, 20))
    if len(some) < spread.LEAST_MEMBERS or len(pooled) == 1:
        return 0.0
    spreads = np.sqrt(pooled.diagonal())
    values, vectors = np.linalg.eigh(pooled / np.outer(spreads, spreads))
    white = vectors / np.sqrt(values) @ vectors.T / spreads[:, None]
    entries = (white.T @ gram[some] @ white)[:, ~np.tri(len(pooled), dtype=bool)]
    precisions = np.broadcast_to(information[some, None], entries.shape)
    return max(float(spread.between(entries, precisions, floor=False).mean()), 0.0)
