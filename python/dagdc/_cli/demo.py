"""The demo's simulated study, and its comparison of what was found with the truth."""

import numpy as np
import pandas as pd

from dagdc import metrics
from dagdc._data import Cohort
from dagdc._data.messages import counted
from dagdc._estimators.clusterer import Clusterer
from dagdc._output import sentences, summary
from dagdc._questions.bootstrap import Bootstrap
from dagdc._result import graphs
from dagdc._simulate import simulate


class Study:
    """Sixty subjects in three clusters, drawn as in the paper."""

    def __init__(self, seed: int) -> None:
        self.truth = simulate(60, shares=(0.5, 0.3, 0.2), random_state=seed)
        subjects = [f"s{i + 1:02}" for i in range(len(self.truth.data))]
        self.cohort = Cohort(self.truth.data, subjects=subjects, variables=list("ABCDE"))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the data, to try ``dagdc fit`` on, and the truth."""
        where = cluster, cause, effect = np.nonzero(self.truth.adjacency)
        names = self.cohort.variables
        edges = {"cluster": cluster, "cause": names[cause], "effect": names[effect]}
        clusters = {"subject": self.cohort.subjects, "cluster": self.truth.labels}
        return {
            "data.csv": self.cohort.to_frame().round(4).reset_index(),
            "true_clusters.csv": pd.DataFrame(clusters),
            "true_edges.csv": pd.DataFrame(edges | {"weight": self.truth.adjacency[where]}),
        }

    def scores(self, model: Clusterer) -> dict[str, float]:
        """Score the model against the truth."""
        return metrics.recovery_scores(self.truth, model)

    def verdict(self, model: Clusterer) -> str:
        """Say how close the model came."""
        scores = self.scores(model)
        return (
            f"These data are simulated, from {len(self.truth.adjacency)} clusters. Against that "
            f"truth the adjusted Rand index is {scores['ari']:.2f} (1 is perfect), "
            f"{scores['tpr']:.0%} of the true edges were found, and {scores['fdr']:.0%} of the "
            "found edges are false."
        )

    def comparison(self, model: Clusterer, bootstrap: Bootstrap | None) -> str:
        """Set each found graph beside the true graph of most of its members."""
        fit = model._result()
        found = sentences.findings(fit, bootstrap) + sentences.cautions(fit, bootstrap)
        lines = [sentences.headline(fit), *summary.bullets([*found, self.verdict(model)])]
        names = self.cohort.variables
        for k, weights in enumerate(graphs.weights(fit)[: graphs.MAX_SHOWN, 0]):
            members = np.bincount(self.truth.labels[fit.labels == k])
            true = self.truth.adjacency[members.argmax()]
            origin = f"{members.max()} of them from true cluster {members.argmax()}"
            lines += ["", f"Cluster {k}: {counted(members.sum(), 'subject')}, {origin}"]
            lines.append("    edge     found    true")
            for a, b in np.argwhere((weights != 0) | (true != 0)):
                cells = (f"{w:+8.2f}" if w else "    none" for w in (weights[a, b], true[a, b]))
                lines.append(f"    {names[a]} -> {names[b]}{''.join(cells)}")
        return "\n".join(lines)
