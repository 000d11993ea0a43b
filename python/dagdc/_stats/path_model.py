"""A DAG with r hidden causes, or none, fitted to one matrix of moments by maximum likelihood.

The causes are r further columns after the p measured ones. Each may affect every variable, and
depend on the earlier rows, which lets it persist in time. Given those rows it has variance 1.
"""

from dataclasses import dataclass

import numpy as np

from dagdc._types import Bools, Floats

_LEAST_NOISE = 1e-6  # of a variable's variance, which is 1 here
_SETTLED = 2e-5  # a smaller fall of the deviance per row ends EM


@dataclass(frozen=True, eq=False)
class Model:
    """The parameters, for standardised columns."""

    edges: Bools  # (p, d)
    weights: Floats  # (p, d)
    noise: Floats  # (d,)
    loadings: Floats  # (r, d)
    memory: Floats  # (p, r) the causes' regression on the earlier rows; 0 for the first d columns

    @property
    def rank(self) -> int:
        """The number of hidden causes."""
        return len(self.loadings)

    @property
    def edge_count(self) -> int:
        """The number of edges within a row."""
        return int(self.edges[: len(self.noise)].sum())

    @property
    def size(self) -> int:
        """The number of free loadings."""
        return loading_count(self.rank, len(self.noise))

    @property
    def directions(self) -> Floats:
        """The (d, r) axes that the causes stretch among the standardised residuals."""
        return np.linalg.svd((self.loadings / np.sqrt(self.noise)).T, full_matrices=False)[0]

    @property
    def is_spread(self) -> bool:
        """Whether no variable tells more of the causes than all others together, as a hub does."""
        return bool((self.directions**2).sum(axis=1).max() < 0.5)

    @property
    def surprise(self) -> Floats:
        """The (p, d) map from a row to what neither measured causes nor earlier rows explain."""
        return np.eye(*self.weights.shape) - self.weights - self.memory @ self.loadings

    def deviance(self, moments: Floats) -> float:
        """Return minus twice the log-likelihood per row, up to a constant."""
        # The surprises' covariance is diagonal but for rank r, so Woodbury's identity inverts it.
        surprise, scaled = self.surprise, self.loadings / self.noise
        across, sureness = moments @ surprise, np.eye(self.rank) + scaled @ self.loadings.T
        shared = np.linalg.solve(sureness, (scaled @ surprise.T) @ (across @ scaled.T)).trace()
        own = np.log(self.noise) + (across * surprise).sum(axis=0) / self.noise
        return float(own.sum() + np.linalg.slogdet(sureness)[1] - shared)

    @property
    def doubt(self) -> Floats:
        """The (r, r) covariance of the causes, given a row."""
        return np.linalg.inv(np.eye(self.rank) + self.loadings / self.noise @ self.loadings.T)

    @property
    def readings(self) -> Floats:
        """The (p, r) map from a row to the causes' expected values."""
        return self.memory + self.surprise @ (self.loadings / self.noise).T @ self.doubt

    def completed(self, moments: Floats) -> Floats:
        """Add the hidden columns' expected moments: the E-step."""
        return with_hidden(moments, self.readings, self.doubt)

    def implied(self, moments: Floats) -> Floats:
        """Return the covariance that the model implies, given that of the earlier rows."""
        p, d = self.weights.shape
        sources = np.zeros((p, p))
        sources[:d, :d] = np.diag(self.noise) + self.loadings.T @ self.loadings
        sources[d:, d:] = moments[d:, d:]
        paths = np.eye(p)
        paths[:, :d] = self.surprise
        total = np.linalg.inv(paths)
        return total.T @ sources @ total


def with_hidden(moments: Floats, readings: Floats, doubt: Floats) -> Floats:
    """Give the moments of the measured columns, and of causes that are read off them so."""
    p, rank = readings.shape
    whole = np.empty((p + rank, p + rank))
    whole[:p, :p], whole[:p, p:] = moments, moments @ readings
    whole[p:, :p], whole[p:, p:] = whole[:p, p:].T, readings.T @ whole[:p, p:] + doubt
    return whole


class Regressions:
    """Every variable on its parents and on all hidden causes at once: the M-step."""

    def __init__(self, edges: Bools) -> None:
        self._edges, chosen = edges, edges.T
        # The variables' lists of parents are padded to one length, and solved together.
        self._parents = np.argsort(~chosen, axis=1, kind="stable")[:, : chosen.sum(axis=1).max()]
        self._effects = np.arange(len(chosen))[:, None]
        self._real = chosen[self._effects, self._parents]
        self._pairs = self._real[:, :, None] & self._real[:, None, :]
        self._padding = np.eye(self._parents.shape[1]) * ~self._pairs

    def __call__(self, whole: Floats) -> Model:
        """Fit the moments of the measured and the hidden columns."""
        (p, d), parents = self._edges.shape, self._parents
        # All variables share the causes, which are therefore taken out once.
        on_causes = np.linalg.solve(whole[p:, p:], whole[p:, :p])
        given = whole[:p, :p] - whole[:p, p:] @ on_causes
        among = given[parents[:, :, None], parents[:, None, :]] * self._pairs + self._padding
        across = given[parents, self._effects] * self._real
        solved = np.linalg.solve(among, across[..., None])[..., 0]
        weights = np.zeros((p, d))
        weights[parents, self._effects] = solved
        noise = np.maximum(given.diagonal()[:d] - (solved * across).sum(axis=1), _LEAST_NOISE)
        loadings = on_causes[:, :d] - on_causes @ weights

        memory = np.zeros((p, len(whole) - p))
        if p > d:
            memory[d:] = np.linalg.solve(whole[d:p, d:p], whole[d:p, p:])
        # Estimating the causes' covariance, and then scaling it away, speeds EM up.
        root = np.linalg.cholesky(whole[p:, p:] - memory.T @ whole[:p, p:])
        memory = np.linalg.solve(root, memory.T).T
        return Model(self._edges, weights, noise, root.T @ loadings, memory)


def loading_count(rank: int, d: int) -> int:
    """Count the free loadings; turning the causes among themselves changes nothing."""
    return rank * d - rank * (rank - 1) // 2


def settled(moments: Floats, model: Model, edges: Bools, steps: int) -> Model:
    """Fit these edges by EM, starting from a model that may have others."""
    regressions, before = Regressions(edges), np.inf
    for step in range(steps):
        model = regressions(model.completed(moments))
        if step % 4 == 3:
            if before - (now := model.deviance(moments)) < _SETTLED:
                break
            before = now
    return model
