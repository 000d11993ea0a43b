"""How sure each direction is and why, and the edges that were set aside as weak."""

from dataclasses import dataclass

from dagdc._types import Bools, Floats, Names

CURVATURE = "curvature"  # a curve in one direction is no curve with independent noise in the other
# In the order of the core's `Reason`, which has all but the last.
UNDETERMINED = ("too little evidence", "sources disagree", "subjects disagree", "feedback loop")
SOURCES = (
    "prior knowledge",
    "collider",
    "equal noise",
    "noise shape",
    "noise variances",
    "other arrows",
    CURVATURE,
)
TIME = "time order"  # the source of every lagged edge
SET_ASIDE = "set aside"  # the direction of a weak edge is not weighed


@dataclass(frozen=True, eq=False)
class Arrows:
    """What the stage of edges and arrows found in each of K clusters."""

    confidence: Floats  # (K, d, d) the probability of each edge's direction; 0 without an edge
    evidence: Names  # (K, d, d) one of SOURCES or of UNDETERMINED; empty without an edge
    # What min_effect="auto" allowed for; both are 0 if a number was given.
    measurement_error: Floats  # (K,) its mean share of what other columns leave of a variance
    misfit: Floats  # (K,) the spread of the partial correlations that should be zero
    shaped: Bools  # (K,) whether any noise was not Gaussian, so that the rows had a say
