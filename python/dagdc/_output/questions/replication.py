"""What to say when the graph did not replicate, or the halves could not be fitted."""

from dagdc._result import Fit
from dagdc._result.replication import Unreplicated

_MOST_RECUR = 0.5  # of the edges
_MOST_AGREE = 0.75  # of the arrows: halfway between chance and full agreement


def cautions(fit: Fit) -> list[str]:
    """Name each failure. The verdict speaks of the clusters and the axes."""
    if failed := fit.answer(Unreplicated):
        return [f"The replication on two halves of the rows failed. {failed.reason}"]
    if (found := fit.replication) is None:
        return []
    sentences = []
    if found.edges < _MOST_RECUR:
        sentences.append(
            f"The graph did not replicate: only {found.edges:.0%} of the edges from one half of "
            "the rows recur in the other. Either half is too short, or relations change over time."
        )
    if found.arrows < _MOST_AGREE:
        sentences.append(
            f"The arrows did not replicate: the two halves of the rows agree on {found.arrows:.0%} "
            "of those that both give, and chance would give 50%."
        )
    return sentences
