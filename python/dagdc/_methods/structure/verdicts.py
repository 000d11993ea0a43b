"""Combine the sources into each edge's confidence, and name what it rests on."""

from dataclasses import dataclass, field

import numpy as np

from dagdc._methods.structure.constants import CLAIM, PLAIN, SHOWN
from dagdc._methods.structure.sources.colliders import Triples
from dagdc._result import arrows
from dagdc._types import Bools, Floats, Names


@dataclass(frozen=True, eq=False)
class Evidence:
    """What each pair of variables says of its own direction."""

    sources: dict[str, Floats]  # (d, d) log odds for the row causing the column
    doubts: dict[str, Bools] = field(default_factory=dict)  # (d, d) where no source may count

    @property
    def total(self) -> Floats:
        """The log odds from all sources."""
        total: Floats = np.sum(list(self.sources.values()), axis=0)
        return total


def judge(
    edges: Bools, evidence: Evidence, triples: Triples | None, given: Bools
) -> tuple[Floats, Names]:
    """Give each same-time edge's log odds, and its strongest source or why it has no direction."""
    own, others = evidence.total, np.zeros(edges.shape)
    colliders = triples.colliders(own) if triples else others
    stacked = np.array([*evidence.sources.values(), colliders])
    pro, contra = stacked.clip(min=0).sum(axis=0), -stacked.clip(max=0).sum(axis=0)
    conflict = (own < -SHOWN) | (contra > np.clip(pro / 2, SHOWN, PLAIN))
    doubts = {**evidence.doubts, arrows.SOURCES_DISAGREE: conflict}
    counts = edges & ~np.any(list(doubts.values()), axis=0)

    for _ in range(len(edges)):  # each round carries the arrows one variable further
        weighed = np.where(counts, np.maximum(own + np.maximum(colliders, others), 0), 0)
        log_odds, before = np.where(edges & given, np.inf, weighed), others
        if not triples or np.array_equal(others := triples.consequences(log_odds), before):
            break

    # The neighbours get the credit only where the edge's own evidence would not do.
    strongest = np.array([*evidence.sources, arrows.COLLIDER])[stacked.argmax(axis=0)]
    follows = stacked.max(axis=0) < np.minimum(others, CLAIM)
    cases = {
        "": ~edges,
        arrows.PRIOR: given,
        **doubts,
        arrows.TOO_LITTLE: arrows.confidence_of(log_odds) < arrows.LEAST_CONFIDENCE,
        arrows.OTHERS: follows,
    }
    return log_odds, np.select(list(cases.values()), list(cases), strongest)
