"""Fit a mixture of DAGs to the subjects, and place new subjects in one."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dagdc import _core
from dagdc._data import Segments
from dagdc._methods.interim import Dispersion, Fit, Mixture, plain_fit
from dagdc._methods.paper import linkage
from dagdc._methods.partition import starts
from dagdc._stats.canonical import CanonicalOrder
from dagdc._types import Bools, Floats, Ints

if TYPE_CHECKING:
    from dagdc._core._baseline import MixtureResult


class Assignment(NamedTuple):
    """Where subjects belong in a mixture."""

    labels: Ints
    membership: Floats
    outliers: Bools
    log_likelihood: Floats


def fit(
    segments: Segments, noise: str, n_clusters: int, seed: int | None, threads: int, most: int = 0
) -> Fit:
    """Search for the best mixture on a sample of the subjects, and then on everyone.

    `n_clusters` of 0 leaves their number open, up to `most` unless that is 0 too.
    """
    order = CanonicalOrder.of(segments)
    everyone, n = order.apply(segments), len(segments)
    sample = starts.sample(n, seed, n_clusters)
    part = everyone.take(sample) if len(sample) < n else everyone
    cuts = starts.cuts(starts.plain_tree(part), n_clusters)
    found = refine(part, [cuts], noise, n_clusters, threads, most)
    if len(sample) < n:
        labels = np.full(n, -1)
        labels[sample] = found["labels"]
        # Equal noise that a sample already refutes is not tried again.
        noise = noise if found["equal_noise"] else "per-variable"
        found = refine(everyone, [[labels.tolist()]], noise, n_clusters, threads, most)
    return as_fit(segments, found, order)


def from_labels(segments: Segments, labels: Ints, like: Fit, threads: int) -> Fit:
    """Run EM from given clusters, with the noise model and the criteria of an earlier search."""
    assert like.mixture is not None
    order = CanonicalOrder.of(segments)
    found = _given(segments, order, labels, like.mixture.noise, threads, reassign=True)
    tried = zip(*(column.tolist() for column in like.mixture.criteria.values()), strict=True)
    found["criteria"] = dict(tried) | found["criteria"]
    return as_fit(segments, found, order)


def held(segments: Segments, labels: Ints, noise: str, threads: int) -> Fit:
    """Fit a graph to each of the given clusters, which keep their members and their numbers."""
    order = CanonicalOrder.of(segments)
    found = _given(segments, order, labels, noise, threads, reassign=False)
    return as_fit(segments, found, order, renumber=False)


def _given(
    segments: Segments,
    order: CanonicalOrder,
    labels: Ints,
    noise: str,
    threads: int,
    *,
    reassign: bool,
) -> "MixtureResult":
    ordered = order.apply(segments)
    return _core.fit_mixture(
        ordered.coarse.gram if ordered.coarse else ordered.gram,
        ordered.freedom,
        ordered.allowed,
        ordered.required,
        labels=labels[order.subjects].tolist(),
        reassign=reassign,
        error=ordered.error,
        noise=noise,
        n_threads=threads,
    )


def refine(
    segments: Segments,
    cuts: list[starts.Cuts],
    noise: str,
    n_clusters: int,
    threads: int,
    most: int = 0,
) -> "MixtureResult":
    """Run the core's search from the given starts."""
    return _core.fit_mixture(
        segments.coarse.gram if segments.coarse else segments.gram,
        segments.freedom,
        segments.allowed,
        segments.required,
        starts=cuts,
        noise=noise,
        n_clusters=n_clusters,
        error=segments.error,
        most_clusters=most,
        n_threads=threads,
    )


def assign(segments: Segments, mixture: Mixture, threads: int) -> Assignment:
    """Place subjects in the clusters of a fitted mixture."""
    found = _core.assign(
        segments.coarse.gram if segments.coarse else segments.gram,
        segments.freedom,
        weights=mixture.weights,
        covariances=mixture.covariances,
        noises=mixture.noises,
        shares=mixture.shares,
        dispersion=asdict(mixture.dispersion),
        background=asdict(mixture.background),
        equal_noise=mixture.equal_noise,
        constants=mixture.constants,
        error=segments.error,
        n_threads=threads,
    )
    labels = found["labels"].astype(np.int64)
    return Assignment(labels, found["membership"], found["belongs"] < 0.5, found["log_likelihood"])


def as_fit(
    segments: Segments, found: "MixtureResult", order: CanonicalOrder, *, renumber: bool = True
) -> Fit:
    """Put what the core found in the caller's order, with the largest cluster first."""
    subjects, columns = order.subjects.argsort(), order.columns.argsort()
    labels, clusters = linkage.largest_first(found["labels"])
    if not renumber:
        labels, clusters = clusters[labels], np.sort(clusters)

    def restore(matrices: Any, which: Ints = clusters) -> NDArray[Any]:
        stack = np.asarray(matrices)
        return stack[np.ix_(which, *(columns[:side] for side in stack.shape[1:]))]

    counts, criteria = zip(*sorted(found["criteria"].items()), strict=True)
    mixture = Mixture(
        weights=restore(found["weights"]),
        covariances=restore(found["covariances"]),
        noises=restore(found["noises"]),
        shares=restore(found["shares"]),
        equal_noise=found["equal_noise"],
        dispersion=Dispersion(**found["dispersion"]),
        background=Dispersion(**found["background"]),
        constants=found["constants"],
        membership=found["membership"][:, clusters][subjects],
        outliers=found["belongs"][subjects] < 0.5,
        misfit=found["misfit"][subjects],
        criteria={"n_clusters": np.array(counts), "criterion": np.array(criteria)},
    )
    own, d = restore(found["subject_weights"], subjects), segments.columns.d
    return replace(
        plain_fit(segments, labels[subjects], mixture.weights.copy(), own, found["converged"]),
        directed=np.zeros((len(clusters), d, d), dtype=bool),  # until the stage of arrows
        standard_errors=restore(found["standard_errors"]),
        objective=found["criterion"],
        mixture=mixture,
    )
