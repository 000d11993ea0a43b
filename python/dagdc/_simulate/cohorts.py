"""Cohorts with known clusters and graphs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from inspect import signature
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dagdc._result import Fitted, unwrap
from dagdc._simulate import dynamics, pilot, recordings
from dagdc._types import Floats, Ints

# Each has mean 0 and standard deviation 1.
_NOISES: dict[str, Callable[[np.random.Generator, tuple[int, ...]], Floats]] = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "laplace": lambda rng, shape: rng.laplace(scale=0.5**0.5, size=shape),
    "t": lambda rng, shape: rng.standard_t(5, shape) * 0.6**0.5,
    "uniform": lambda rng, shape: rng.uniform(-(3**0.5), 3**0.5, shape),
}


class _Usual(int):
    """A default that gives way to the size of a fitted study."""


_SUBJECTS, _ROWS, _VARIABLES, _SHARES = _Usual(50), _Usual(300), _Usual(5), (0.6, 0.4)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated data and the truth behind them.

    Attributes
    ----------
    data : list of ndarray of shape (n_rows, d)
        One array per subject, ready for ``fit``.
    labels : ndarray of shape (n,)
        Each subject's cluster, numbered in the order of `shares`.
    adjacency : ndarray of shape (K, d, d)
        Each cluster's DAG; the row is the cause.
    lagged : ndarray of shape (K, lags, d, d)
        Each cluster's lagged effects.
    subject_adjacency, subject_lagged : ndarray of shape (n, d, d) and (n, lags, d, d)
        Each subject's weights: its cluster's, plus jitter.
    """

    data: list[Floats]
    labels: Ints
    adjacency: Floats
    lagged: Floats
    subject_adjacency: Floats
    subject_lagged: Floats

    def __repr__(self) -> str:
        clusters, lags, d, _ = self.lagged.shape
        return f"<Simulation: {len(self.data)} subjects, {d} variables, {clusters=}, {lags=}>"


def simulate(
    n_subjects: int = _SUBJECTS,
    n_rows: int | Sequence[int] | Ints = _ROWS,
    n_variables: int = _VARIABLES,
    *,
    n_edges: int | None = None,
    shares: Sequence[float] = _SHARES,
    noise_scale: ArrayLike = 1.0,
    noise: str = "gaussian",
    jitter: float = 0.0,
    autocorrelation: float = 0.0,
    lags: int = 0,
    n_lagged_edges: int | None = None,
    shared_adjacency: bool = False,
    missing: float = 0.0,
    random_state: int | np.random.Generator | None = 0,
    adjacency: ArrayLike | None = None,
    recording: str | Sequence[str] = "clean",
    like: Fitted | None = None,
) -> Simulation:
    """Draw subjects from clusters that each have a random DAG.

    The defaults are the paper's design: weights uniform on +-[0.2, 0.5], a random causal order per
    cluster, and subjects in random order.

    Parameters
    ----------
    n_subjects, n_variables : int
        The size of the cohort.
    n_rows : int or sequence of int
        Rows per subject: one number, or one for each subject.
    n_edges : int, optional
        Edges per DAG. By default `n_variables`, or as many as a DAG can hold if that is fewer.
    shares : sequence of float
        The clusters' relative sizes. Every cluster gets at least one subject.
    noise_scale : float or array of shape (n_variables,) or (n_subjects, n_variables)
        The noise's standard deviation.
    noise : {"gaussian", "laplace", "t", "uniform"}
        The distribution of its innovations; "t" has 5 degrees of freedom.
    jitter : float
        Standard deviation of each subject's departure from its cluster's non-zero weights.
    autocorrelation : float
        AR(1) coefficient of the noise, whose standard deviation stays `noise_scale`.
    lags : int
        How many earlier rows act on a row. Lagged weights are drawn like the others, and shrunk
        where the process would not be stable.
    n_lagged_edges : int, optional
        Lagged edges per cluster, over all lags. By default `n_variables`.
    shared_adjacency : bool
        Give all clusters the same DAG, so that they differ only in their lagged effects.
    missing : float
        Probability that a cell is NaN.
    random_state : int, Generator or None
        The seed.
    adjacency : array of shape (len(shares), n_variables, n_variables), optional
        The clusters' own DAGs, in place of random ones; the row is the cause.
    recording : str or sequence of str
        How the values are recorded: "clean", "likert", "floor", "binary", "lognormal", "trend",
        "drift", "runs", "spikes", "noisy", "hidden_factor" or "rescaled". Several, in a list or
        joined by "+", act in that order. Their sizes suit a `noise_scale` near 1.
    like : fitted DAGClustering, optional
        Draw from this model: its clusters, weights, spread between subjects, noise and hidden
        causes, with its subjects' levels, scales and missing rows. The sizes and `shares` are the
        model's unless they are given, and `adjacency` may replace its graphs. Beside those, only
        `noise` and `random_state` apply.

    Returns
    -------
    Simulation
        The data, with the true labels and graphs.
    """
    _require(noise in _NOISES, f"noise must be one of {', '.join(_NOISES)}, not {noise!r}")
    if like is not None:
        return _like(**locals())
    n, d = _count("n_subjects", n_subjects, 1), _count("n_variables", n_variables, 1)
    lags = _count("lags", lags, 0)
    pairs, lagged_cells = d * (d - 1) // 2, lags * d * d
    n_edges = _count("n_edges", min(d, pairs) if n_edges is None else n_edges, 0, pairs)
    n_lagged = min(d, lagged_cells) if n_lagged_edges is None else n_lagged_edges
    n_lagged = _count("n_lagged_edges", n_lagged, 0, lagged_cells)
    lengths = _broadcast("n_rows", n_rows, (n,))
    scale = _broadcast("noise_scale", noise_scale, (n, d))
    _require(lengths.dtype.kind in "iu", "n_rows must be whole numbers")
    _require(0 <= jitter < np.inf, f"jitter must be 0 or more, not {jitter}")
    _require(abs(autocorrelation) < 1, "autocorrelation must lie strictly between -1 and 1")
    _require(0 <= missing < 1, f"missing must be a probability below 1, not {missing}")
    _require(lags > 0 or not shared_adjacency, "shared_adjacency needs lags of 1 or more")
    recorders = recordings.named(recording)

    rng = np.random.default_rng(random_state)
    sizes = _cluster_sizes(n, shares)
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    if adjacency is None:
        adjacency = np.array([_random_dag(rng, d, n_edges) for _ in sizes])
    else:
        adjacency = _given_dags(adjacency, len(sizes), d)
    if shared_adjacency:
        adjacency[1:] = adjacency[0]
    lagged = np.array([_sparse(rng, lagged_cells, n_lagged).reshape(lags, d, d) for _ in sizes])
    lagged = dynamics.stabilise(adjacency, lagged)
    own, own_lagged = adjacency[labels], lagged[labels]
    if jitter:
        own += rng.normal(0, jitter, own.shape) * (own != 0)
        own_lagged += rng.normal(0, jitter, own_lagged.shape) * (own_lagged != 0)
        own_lagged = dynamics.stabilise(own, own_lagged)

    data: list[Floats] = []
    burn_in = dynamics.BURN_IN * lags
    for start in range(0, n, dynamics.BATCH):
        batch = slice(start, start + dynamics.BATCH)
        shocks = _NOISES[noise](rng, (len(lengths[batch]), burn_in + lengths[batch].max(), d))
        shocks = dynamics.autocorrelate(shocks, autocorrelation) * scale[batch, None, :]
        rows = dynamics.propagate(shocks, own[batch], own_lagged[batch])
        rows = np.ascontiguousarray(rows[:, burn_in:])
        for record in recorders:
            for subject, m in zip(rows, lengths[batch], strict=True):
                subject[:m] = record(rng, subject[:m])
        if missing:
            rows[rng.random(rows.shape) < missing] = np.nan
        data += [subject[:m] for subject, m in zip(rows, lengths[batch], strict=True)]
    return Simulation(data, labels, adjacency, lagged, own, own_lagged)


def _like(
    like: Fitted,
    n_subjects: int,
    n_rows: int | Sequence[int] | Ints,
    n_variables: int,
    shares: Sequence[float],
    adjacency: ArrayLike | None,
    noise: str,
    random_state: int | np.random.Generator | None,
    **others: object,
) -> Simulation:
    _require(hasattr(like, "_result"), f"like must be a fitted model, not {type(like).__name__}")
    fit, defaults = unwrap(like), signature(simulate).parameters
    d, count = fit.columns.d, fit.n_clusters
    for name, value in others.items():
        unset = np.array_equal(np.asarray(value), defaults[name].default)
        _require(unset, f"{name} does not go with like, since the model decides it")
    _require(n_variables is _VARIABLES or n_variables == d, f"The model has {d} variables")
    n = len(fit.labels) if n_subjects is _SUBJECTS else _count("n_subjects", n_subjects, 1)
    lengths = None if n_rows is _ROWS else _broadcast("n_rows", n_rows, (n,))
    _require(lengths is None or lengths.dtype.kind in "iu", "n_rows must be whole numbers")
    sizes = _cluster_sizes(n, fit.sizes.tolist() if shares is _SHARES else shares)
    # A pilot of one cluster may lend its subjects to several graphs.
    _require(count in (1, len(sizes)), f"shares must be {count} numbers, one per cluster")
    sources = np.arange(len(sizes)) % count
    by_lag = fit.columns.by_lag(fit.weights)[sources]
    graphs = by_lag[:, 0] if adjacency is None else _given_dags(adjacency, len(sizes), d)

    rng = np.random.default_rng(random_state)
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    data, own = pilot.draw(rng, fit, sources[labels], graphs[labels], lengths, _NOISES[noise])
    return Simulation(data, labels, graphs, by_lag[:, 1:], own[:, 0], own[:, 1:])


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(f"{message}.")


def _count(name: str, value: object, least: int, most: float = np.inf) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        limits = f"of {least} or more" if most == np.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {limits}, not {value!r}.")
    return int(value)


def _broadcast(name: str, value: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    array = np.asarray(value)
    fits = array.shape == shape[len(shape) - array.ndim :]
    _require(fits, f"{name} has shape {array.shape}, which does not fit {shape}")
    positive = array.dtype.kind in "iuf" and bool(np.all(np.isfinite(array) & (array > 0)))
    _require(positive, f"{name} must be positive")
    return np.broadcast_to(array, shape)


def _cluster_sizes(n: int, shares: Sequence[float]) -> Ints:
    """Round the shares to sizes that add up to n, by largest remainder."""
    weights = np.asarray(shares, dtype=float)
    valid = weights.ndim == 1 and weights.size > 0 and np.all(np.isfinite(weights) & (weights > 0))
    _require(bool(valid), f"shares must be positive numbers, one per cluster, not {shares!r}")
    _require(len(weights) <= n, f"{n} subjects cannot fill {len(weights)} clusters")
    exact = n * weights / weights.sum()
    sizes: Ints = np.maximum(exact.astype(np.int64), 1)
    while sizes.sum() < n:
        sizes[np.argmax(exact - sizes)] += 1
    while sizes.sum() > n:
        sizes[np.argmax(sizes)] -= 1
    return sizes


def _sparse(rng: np.random.Generator, size: int, n_edges: int) -> Floats:
    values = np.zeros(size)
    weights = rng.uniform(0.2, 0.5, n_edges) * rng.choice([-1, 1], n_edges)
    values[rng.choice(size, n_edges, replace=False)] = weights
    return values


def _random_dag(rng: np.random.Generator, d: int, n_edges: int) -> Floats:
    graph = np.zeros((d, d))
    graph[np.triu_indices(d, 1)] = _sparse(rng, d * (d - 1) // 2, n_edges)
    order = rng.permutation(d)
    return graph[np.ix_(order, order)]


def _given_dags(adjacency: ArrayLike, count: int, d: int) -> Floats:
    graphs = np.array(adjacency, dtype=float, ndmin=3)
    _require(
        graphs.shape == (count, d, d),
        f"adjacency has shape {graphs.shape}, but shares and n_variables ask for {(count, d, d)}",
    )
    _require(bool(np.isfinite(graphs).all()), "adjacency must hold finite numbers")
    # A path of d edges among d variables must repeat one.
    cyclic = np.linalg.matrix_power(graphs != 0, d).any(axis=(1, 2))
    _require(not cyclic.any(), f"adjacency[{cyclic.argmax()}] has a cycle; remove one of its edges")
    return graphs
