"""Fit indices."""

from typing import Any

import numpy as np
import pandas as pd

from dagdc._questions.fit_indices import adequacy
from dagdc._result import Fit, graphs, rows
from dagdc._result.indices import Indices
from dagdc._result.text import joined
from dagdc._types import Bools

# The cut-offs of Hu and Bentler (1999), which reviewers usually cite.
_SRMR, _RMSEA, _CFI = 0.08, 0.06, 0.95


def table(fit: Fit) -> pd.DataFrame:
    """Return a row per cluster, and then one per usable subject."""
    if (measured := adequacy(fit)) is None:
        raise ValueError("This model was saved before dagdc had fit indices. Fit it again.")
    parts = (
        ("cluster", np.arange(fit.n_clusters), "", measured.clusters),
        ("subject", fit.labels, rows.as_text(fit.sample.names), measured.subjects),
    )
    frames = []
    for level, cluster, subject, indices in parts:
        values = dict(vars(indices))
        shares = zip(fit.variables, values.pop("r_squared").T, strict=True)
        key = {"level": level, "cluster": cluster, "subject": subject}
        frames.append(pd.DataFrame(key | values | {f"r2_{name}": r2 for name, r2 in shares}))
    return rows.with_group(fit, pd.concat(frames, ignore_index=True))


def _passed(indices: Indices) -> Bools:
    """Mark the graphs that meet at least two of the three cut-offs."""
    met = [indices.srmr <= _SRMR, indices.rmsea <= _RMSEA, indices.cfi >= _CFI]
    passed: Bools = np.sum(met, axis=0) >= 2
    return passed


def cautions(fit: Fit) -> list[str]:
    """Name the clusters whose graphs miss the usual cut-offs."""
    if (measured := adequacy(fit)) is None:
        return []
    indices = measured.clusters
    if not len(poor := np.flatnonzero(~_passed(indices) & ~np.isnan(indices.cfi))):
        return []
    whose = f" of {'each of ' * (len(poor) > 1)}{joined(map(fit.cluster_name, poor))}"
    whose *= fit.n_clusters > 1
    return [
        f"By the usual fit indices, the graph{whose} leaves correlations unexplained. A common "
        "cause may be unmeasured, or many weak edges may be missing."
    ]


def section(fit: Fit) -> dict[str, Any] | None:
    """Give each cluster's indices, and how many of its members' own graphs fit well."""
    if (measured := adequacy(fit)) is None:
        return None
    clusters, subjects = measured.clusters, measured.subjects
    passed, judged = (
        np.bincount(fit.labels, x) for x in (_passed(subjects), ~np.isnan(subjects.cfi))
    )
    return {
        "rows": [
            {name: values[k] for name, values in vars(clusters).items()}
            | {"name": fit.cluster_title(k), "passed": int(passed[k]), "judged": int(judged[k])}
            for k in range(min(fit.n_clusters, graphs.MAX_SHOWN))
        ],
        "cutoffs": (_SRMR, _RMSEA, _CFI),
    }
