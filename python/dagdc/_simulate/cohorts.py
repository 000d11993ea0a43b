"""Cohorts with known clusters and graphs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from dagdc._simulate import recordings
from dagdc._types import Floats, Ints

# Each has mean 0 and standard deviation 1.
_NOISES: dict[str, Callable[[np.random.Generator, tuple[int, ...]], Floats]] = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "laplace": lambda rng, shape: rng.laplace(scale=0.5**0.5, size=shape),
    "t": lambda rng, shape: rng.standard_t(5, shape) * 0.6**0.5,
    "uniform": lambda rng, shape: rng.uniform(-(3**0.5), 3**0.5, shape),
}
_MAX_RADIUS = 0.9  # of a lagged process: at 1 it would never forget its start
_BURN_IN = 60  # 0.9 ** 60 is 0.002
_BATCH = 2048  # subjects drawn at once, which bounds the temporary arrays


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
    n_subjects: int = 50,
    n_rows: int | Sequence[int] | Ints = 300,
    n_variables: int = 5,
    *,
    n_edges: int | None = None,
    shares: Sequence[float] = (0.6, 0.4),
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

    Returns
    -------
    Simulation
        The data, with the true labels and graphs.
    """
    n, d = _count("n_subjects", n_subjects, 1), _count("n_variables", n_variables, 1)
    lags = _count("lags", lags, 0)
    pairs, lagged_cells = d * (d - 1) // 2, lags * d * d
    n_edges = _count("n_edges", min(d, pairs) if n_edges is None else n_edges, 0, pairs)
    n_lagged = min(d, lagged_cells) if n_lagged_edges is None else n_lagged_edges
    n_lagged = _count("n_lagged_edges", n_lagged, 0, lagged_cells)
    lengths = _broadcast("n_rows", n_rows, (n,))
    scale = _broadcast("noise_scale", noise_scale, (n, d))
    _require(lengths.dtype.kind in "iu", "n_rows must be whole numbers")
    _require(noise in _NOISES, f"noise must be one of {', '.join(_NOISES)}, not {noise!r}")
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
    lagged = _stabilise(adjacency, lagged)
    own, own_lagged = adjacency[labels], lagged[labels]
    if jitter:
        own += rng.normal(0, jitter, own.shape) * (own != 0)
        own_lagged += rng.normal(0, jitter, own_lagged.shape) * (own_lagged != 0)
        own_lagged = _stabilise(own, own_lagged)

    data: list[Floats] = []
    burn_in = _BURN_IN * lags
    for start in range(0, n, _BATCH):
        batch = slice(start, start + _BATCH)
        shocks = _NOISES[noise](rng, (len(lengths[batch]), burn_in + lengths[batch].max(), d))
        shocks = _autocorrelate(shocks, autocorrelation) * scale[batch, None, :]
        rows = _propagate(shocks, own[batch], own_lagged[batch])
        rows = np.ascontiguousarray(rows[:, burn_in:])
        for record in recorders:
            for subject, m in zip(rows, lengths[batch], strict=True):
                subject[:m] = record(rng, subject[:m])
        if missing:
            rows[rng.random(rows.shape) < missing] = np.nan
        data += [subject[:m] for subject, m in zip(rows, lengths[batch], strict=True)]
    return Simulation(data, labels, adjacency, lagged, own, own_lagged)


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(f"{message}.")


def _count(name: str, value: object, least: int, most: float = np.inf) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        limits = f"of {least} or more" if most == np.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {limits}, not {value!r}.")
    return int(value)


def _broadcast(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Floats:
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


def _total_effects(adjacency: Floats) -> Floats:
    return np.asarray(np.linalg.inv(np.eye(adjacency.shape[-1]) - adjacency), dtype=float)


def _stabilise(adjacency: Floats, lagged: Floats) -> Floats:
    """Shrink lag q by c ** q, which scales the companion matrix's eigenvalues by c."""
    n, lags, d, _ = lagged.shape
    if lags == 0:
        return lagged
    companion = np.tile(np.eye(lags * d, k=d), (n, 1, 1))
    companion[:, :, :d] = lagged.reshape(n, lags * d, d) @ _total_effects(adjacency)
    radius = np.abs(np.linalg.eigvals(companion)).max(axis=1)
    shrink = _MAX_RADIUS / np.maximum(radius, _MAX_RADIUS)
    stable: Floats = lagged * (shrink[:, None] ** np.arange(1, lags + 1))[:, :, None, None]
    return stable


def _autocorrelate(shocks: Floats, rho: float) -> Floats:
    if rho:
        for t in range(1, shocks.shape[1]):
            shocks[:, t] = rho * shocks[:, t - 1] + np.sqrt(1 - rho**2) * shocks[:, t]
    return shocks


def _propagate(shocks: Floats, adjacency: Floats, lagged: Floats) -> Floats:
    """Solve X_t = X_t W + sum_q X_(t-q) A_q + Z_t for a batch of subjects."""
    n, lags, d, _ = lagged.shape
    total = _total_effects(adjacency)
    rows = shocks @ total
    if lags:
        carry = lagged[:, ::-1].reshape(n, lags * d, d) @ total  # oldest row first
        for t in range(lags, rows.shape[1]):
            rows[:, t : t + 1] += rows[:, t - lags : t].reshape(n, 1, lags * d) @ carry
    return rows
