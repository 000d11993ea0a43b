"""The paper's method with its penalties chosen by cross-validation within each subject's rows."""

from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import chain, product

import numpy as np
from scipy.stats import rankdata

from dagdc._data.segments import Segments, squared_errors
from dagdc._methods.paper import admm
from dagdc._parallel import run_tasks
from dagdc._result import Fit, Penalties, Validation
from dagdc._types import Floats

_CONSENSUS_FLOOR = 0.01  # smaller mean weights are dropped before the held-out loss, as published


@dataclass(frozen=True)
class Fold:
    """The rows to learn from, and the held-out rows of the subjects that have any."""

    training: Segments
    held_out: Floats  # (n, p, p), zero for a subject with no row in the fold
    subjects: int

    def loss(self, weights: Floats) -> float:
        """Give the held-out reconstruction loss under one (p, d) graph, or one per subject."""
        return 0.5 * float(squared_errors(self.held_out, weights).sum()) / self.subjects


def fit_best(
    segments: Segments,
    grid: list[Penalties],
    settings: admm.Settings,
    *,
    n_jobs: int | None,
    n_threads: int | None,
    verbose: bool,
) -> Fit:
    """Score every grid point on every fold, and fit all rows at the best."""
    folds = make_folds(segments)
    paths: dict[tuple[float, float], list[Penalties]] = {}  # points that differ only in lambda2
    for at in grid:
        paths.setdefault((at.lambda1, at.tau), []).append(at)
    scores = run_tasks(
        partial(_validate, settings),
        product(folds, paths.values()),
        n_jobs=n_jobs,
        n_threads=n_threads,
        progress="Cross-validating" if verbose else None,
    )
    place = {at: k for k, at in enumerate(chain(*paths.values()))}
    table = np.concatenate(scores).T.reshape(3, len(folds), len(grid))
    losses, counts, converged = table[:, :, [place[at] for at in grid]]
    names = [field.name for field in fields(Penalties)]
    validation = Validation(
        {
            **{f"param_{name}": np.array([getattr(at, name) for at in grid]) for name in names},
            **{f"split{k}_test_loss": loss for k, loss in enumerate(losses)},
            "mean_test_loss": losses.mean(axis=0),
            "std_test_loss": losses.std(axis=0),
            "rank_test_loss": rankdata(losses.mean(axis=0), method="min"),
            "mean_n_clusters": counts.mean(axis=0),
            "converged": converged.min(axis=0) > 0,
        }
    )
    fit = admm.fit(segments, grid[validation.best], settings, n_threads or 0)
    assert fit.paper is not None
    return replace(fit, paper=replace(fit.paper, validation=validation))


def make_folds(segments: Segments) -> list[Fold]:
    """Hold out each of the problem's folds in turn."""
    assert segments.folds is not None
    grams, counts, folds = segments.folds.gram, segments.folds.count, []
    for k in range(counts.shape[1]):
        kept = counts.copy()
        kept[:, k] = 0
        gram = np.einsum("if,ifab->iab", kept / kept.sum(axis=1, keepdims=True), grams)
        training = replace(segments, gram=gram, count=segments.count - counts[:, k], folds=None)
        subjects = max(int(np.count_nonzero(counts[:, k])), 1)
        folds.append(Fold(training.without_rows(), grams[:, k].copy(), subjects))
    return folds


def _validate(settings: admm.Settings, task: tuple[Fold, list[Penalties]], threads: int) -> Floats:
    """Give the held-out loss, number of clusters and convergence at each lambda2 of a path."""
    fold, points = task
    scores = []
    for penalties in points:
        solution = admm.solve(fold.training, penalties, settings, threads)
        consensus = solution.consensus()
        consensus[np.abs(consensus) < _CONSENSUS_FLOOR] = 0
        scores.append((fold.loss(consensus[solution.labels]), len(consensus), solution.converged))
        if penalties.lambda2 > 0 and solution.converged and not solution.fused:
            # No two graphs ever came within tau, so any other lambda2 gives the same.
            scores += scores[-1:] * (len(points) - len(scores))
            break
    return np.array(scores)
