"""Place new subjects as the models of formats 1 and 2 did.

This folder is frozen: saved models must predict the same for ever, so it shares no statistics with
today's methods, and its numbers are no tuning. `tests/models` holds what it must reproduce.
"""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

from dagdc._data import Segments
from dagdc._storage.legacy import curves as curved
from dagdc._storage.legacy.curves import Curves
from dagdc._storage.legacy.deviance import Constants
from dagdc._storage.legacy.hidden import Removal
from dagdc._storage.legacy.mixture import Dispersion, Mixture, Placed

__all__ = ["Placed", "Placer"]

Part = TypeVar("Part", Mixture, Removal, Curves)


@dataclass(frozen=True, eq=False)
class Placer:
    """All of a saved model that places a subject. `dataclasses.asdict` gives it back as saved."""

    mixture: Mixture
    removal: Removal | None = None
    curves: list[Curves] | None = None  # of each cluster, if any edge is curved

    @classmethod
    def from_saved(
        cls,
        mixture: dict[str, Any],
        hidden: dict[str, Any] | None,
        curves: list[dict[str, Any]] | None,
    ) -> "Placer":
        """Read the decoded fields of these names in a fit of format 2. Others may be among them."""
        parts = {
            "dispersion": Dispersion(**mixture["dispersion"]),
            "background": Dispersion(**mixture["background"]),
            "constants": Constants(**mixture.get("constants", {})),
        }
        clusters = [_read(Curves, each) for each in curves or []]
        return cls(
            _read(Mixture, mixture | parts),
            _read(Removal, hidden["removal"]) if hidden else None,
            clusters if any(len(each.causes) for each in clusters) else None,
        )

    def place(self, segments: Segments, threads: int) -> Placed:
        """Give the usable subjects' labels, membership, outliers and log-likelihood."""
        rows = (segments.count - segments.recipe.center).clip(1.0)
        if self.curves:
            return curved.place(segments, rows, self.curves, self.mixture, threads)
        coarse = segments.coarse
        gram = coarse.gram if coarse else segments.gram
        if self.removal:
            gram = self.removal.apply(segments.gram, gram)
        return self.mixture.place(gram, rows, coarse.error if coarse else None)


def _read(kind: type[Part], saved: dict[str, Any]) -> Part:
    return kind(**{field.name: saved[field.name] for field in fields(kind)})
