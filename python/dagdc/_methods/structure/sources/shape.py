"""Directions from the shape of the noise.

Unless the noise is Gaussian, a residual is independent of its cause in the true direction alone.
So one statistic both weighs the two directions and checks that the better one fits.
"""

from typing import NamedTuple

import numpy as np

from dagdc._methods.structure.cluster import Pairs, Rows
from dagdc._methods.structure.constants import DISSENT, MOST_DEPENDENCE, SHOWN, TYPICAL_Z
from dagdc._methods.structure.sources.odds import log_odds_of, mean_and_z
from dagdc._types import Bools, Floats

# Of the nine correlations between polynomials, those that skew makes; the tails make the others.
_BY_SKEW = np.arange(9) % 2 == 1
_ALL, _SIZES = np.ones(9, dtype=bool), 4  # that between the sizes of the two
_RANK_SHARE = 0.1  # of the evidence, that must remain in the ranks; in theory about a half
_RANK_Z = 1.645  # [null] with which they must confirm it: a one-sided test at 5%


class Shapes(NamedTuple):
    """What the rows say of each pair."""

    log_odds: Floats  # for the first end causing the second
    unfit: Bools  # the residual depends on the cause in both directions
    divided: Bools  # some subjects are plainly for one direction, and others for the other
    swelling: Bools  # the residual grows with the cause in both directions


class Dependence:
    """How far each pair's residual depends on its cause, in each subject and either direction."""

    def __init__(self, figures: Floats) -> None:
        self.rows = figures[..., 0]  # (n, pairs)
        sides = figures[..., 1:].reshape(*self.rows.shape, 2, -1)
        self.each, self._own, self._passed = sides[..., :9], sides[..., 9:11], sides[..., 11:]
        self._shares = (self.rows / np.maximum(self.rows.sum(axis=0), 1))[..., None, None]
        self.mean = np.sum(self._shares * self.each, axis=0)
        # Products of different subjects' figures give squares that sampling does not inflate.
        same = np.sum((self._shares * self.each) ** 2, axis=0)
        others = np.maximum(1 - np.sum(self._shares**2, axis=0), 1e-9)
        self.squares = (self.mean**2 - same) / others  # (pairs, 2, 9)

    def z(self, terms: Bools = _ALL) -> Floats:
        """Test whether the first direction leaves less dependence than the second."""
        gain = np.sum((self.squares[:, 1] - self.squares[:, 0]) * terms, axis=1)
        return mean_and_z(self.along(self.mean * terms[..., None, :]), self.rows, gain / 2)[1]

    def along(self, pattern: Floats) -> Floats:
        """Give each subject's gain from the first direction, in a pattern of dependence."""
        products = np.sum(self.each * pattern, axis=3)
        gains: Floats = products[..., 1] - products[..., 0]
        return gains

    def of_others(self, figures: Floats) -> Floats:
        """Give each subject the mean of all others, which shares no sampling error with it."""
        parts = self._shares * figures
        return np.asarray((parts.sum(axis=0) - parts) / np.maximum(1 - self._shares, 1e-9))

    def transmission(self, backward: Bools) -> Floats:
        """Give each subject's measure of how far each cause's own shape shows in its effect."""
        both = np.sum(self._passed * self.of_others(self._own), axis=3)
        return np.asarray(np.where(backward, both[..., 1], both[..., 0]))


def shaped(rows: Rows, edges: Bools) -> Bools:
    """Mark the variables whose noise is plainly not Gaussian."""
    figures = rows.noise_shapes(edges)
    z = np.abs(mean_and_z(figures[..., 1:], figures[..., :1])[1]).max(axis=1)
    return np.asarray((z > TYPICAL_Z / 2) & (z.max() > TYPICAL_Z))


def weigh(rows: Rows, pairs: Pairs) -> Shapes:
    """Weigh each pair's direction, where the assumptions of a linear effect with its noise hold."""
    found = Dependence(rows.dependence(pairs))
    # Weights or a volatility that change over time fake heavy tails, but no skew. They show in a
    # residual that grows with its cause whichever way round the two are taken.
    swells = mean_and_z(found.each[..., _SIZES], found.rows[..., None])[1].min(axis=1) > SHOWN
    terms = _BY_SKEW | ~swells[:, None]
    z, least = found.z(terms), found.squares.sum(axis=2).min(axis=1)
    errors = np.sqrt(18) / (rows.worth * np.maximum(found.rows.sum(axis=0), 1))
    unfit = least > MOST_DEPENDENCE + SHOWN * errors
    log_odds = log_odds_of(z) * (~unfit & (np.abs(z) > 1))

    # Noise passes its shape on to its effects, and an error of measurement does not.
    passed = found.transmission(z < 0) @ (log_odds != 0)
    log_odds *= mean_and_z(passed, found.rows.max(axis=1))[1] > SHOWN

    # A distorted scale fakes a shape, but leaves the ranks those of Gaussian variables.
    if len(asked := np.flatnonzero(log_odds)):
        ranked = Dependence(rows.dependence(pairs.take(asked), ranked=True))
        pattern = (found.of_others(found.each) * terms[:, None])[:, asked]
        confirmed, surely = mean_and_z(ranked.along(pattern), ranked.rows)
        gain = np.diff(np.sum(found.squares * terms[:, None], axis=2))[asked, 0]
        log_odds[asked] *= (confirmed * gain > _RANK_SHARE * gain**2) & (np.abs(surely) > _RANK_Z)
    return Shapes(log_odds, unfit, _divided(found, rows.worth), swells)


def _divided(found: Dependence, worth: float) -> Bools:
    sizes = np.linalg.norm(found.each, axis=3)
    z = (sizes[..., 1] - sizes[..., 0]) * np.sqrt(worth * found.rows)
    fewer, more = np.sort([np.sum(z > SHOWN, axis=0), np.sum(z < -SHOWN, axis=0)], axis=0)
    return np.asarray(fewer > np.maximum(DISSENT * more, 1 + 0.05 * len(z)))
