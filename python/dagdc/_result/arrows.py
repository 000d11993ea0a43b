"""How sure each direction is and why, and the edges that were set aside as weak."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dagdc._types import Bools, Floats, Names

# What an arrow rests on.
SOURCES = PRIOR, COLLIDER, EQUAL_NOISE, SHAPE, VARIANCES, OTHERS, CURVATURE, EXPERIMENT = (
    "prior knowledge",
    "collider",
    "equal noise",
    "noise shape",
    "noise variances",
    "other arrows",
    "curvature",
    "experiment",
)
# Why an edge has no direction.
UNDETERMINED = (
    TOO_LITTLE,
    SOURCES_DISAGREE,
    SUBJECTS_DISAGREE,
    FEEDBACK,
    NEITHER_FITS,
    UNIDENTIFIED,
) = (
    "too little evidence",
    "sources disagree",
    "subjects disagree",
    "feedback loop",
    "neither direction fits",
    "loop not identifiable",
)
TIME = "time order"  # the source of every lagged edge
SET_ASIDE = "set aside"  # the direction of a weak edge is not weighed

LEAST_CONFIDENCE = 0.8  # of an arrow
# The arrows that each source drew in others' known graphs, as `benchmarks/arrows.py record` counts
# them: those that were right, and all. They are too few for a ceiling per source.
RECORDS = {SHAPE: (38, 40), COLLIDER: (3, 3), VARIANCES: (1, 1)}
CEILING = 0.92  # on the confidence; it must not exceed what all the records together bear out


def confidence_of(log_odds: Floats) -> Floats:
    """Turn the odds under a source's assumptions into the probability that an arrow is right.

    Some failures of the assumptions leave no trace in the data, and the direction is then a toss of
    a coin. Only prior knowledge, whose odds are infinite, is taken at its word.
    """
    return np.where(np.isinf(log_odds), 1, 0.5 + (2 * CEILING - 1) * (expit(log_odds) - 0.5))


@dataclass(frozen=True, eq=False)
class Arrows:
    """What the step `Structure` found of the directions in each of K clusters."""

    confidence: Floats  # (K, d, d) the probability of each edge's direction; 0 without an edge
    evidence: Names  # (K, d, d) one of SOURCES or of UNDETERMINED; empty without an edge
    # What min_effect="auto" allowed for; both are 0 if a number was given.
    measurement_error: Floats  # (K,) its mean share of what other columns leave of a variance
    misfit: Floats  # (K,) the spread of the partial correlations that should be zero
    shaped: Bools  # (K,) whether any noise was not Gaussian, so that the rows had a say
