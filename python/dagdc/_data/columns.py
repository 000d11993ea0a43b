"""What each predictor is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dagdc._types import Bools, Ints, Names


@dataclass(frozen=True, eq=False)
class Columns:
    """The p predictors of d variables. The first d are the variables themselves.

    Weights are (p, d) matrices: the row is the predictor, and the column the variable explained.
    """

    variables: Names  # (d,)
    source: Ints  # (p,) the variable that each predictor is made of
    lag: Ints  # (p,) how many rows earlier it is taken
    daily: tuple[str, ...] = ()  # variables whose lags count days, and whose present is yet to come

    @classmethod
    def lagged(cls, variables: Names, lags: int, daily: tuple[str, ...] = ()) -> "Columns":
        """List the variables, then all of them one row earlier, and so on."""
        lag, source = np.indices((1 + lags, len(variables)), dtype=np.int64).reshape(2, -1)
        return cls(variables.copy(), source, lag, daily)

    def __len__(self) -> int:
        return len(self.source)

    @property
    def d(self) -> int:
        """The number of variables."""
        return len(self.variables)

    @property
    def lags(self) -> int:
        """The longest lag."""
        return int(self.lag.max())

    @property
    def is_daily(self) -> Bools:
        """Whether each of the d variables is asked once a day."""
        return np.array([name in self.daily for name in self.variables.tolist()], dtype=bool)

    def name(self, column: int) -> str:
        """Name a predictor for a message."""
        lag = self.lag[column]
        return str(self.variables[self.source[column]]) + (f" at lag {lag}" if lag else "")

    def by_lag(self, weights: NDArray[Any]) -> NDArray[Any]:
        """Spread (K, p, ...) values into (K, 1 + lags, d, ...), indexed by lag and variable."""
        shape = len(weights), 1 + self.lags, self.d, *weights.shape[2:]
        spread = np.zeros(shape, dtype=weights.dtype)
        spread[:, self.lag, self.source] = weights
        return spread

    def following(self, variables: Ints) -> Ints:
        """Order the predictors as they would stand if the variables came in this order."""
        return np.lexsort((variables.argsort()[self.source], self.lag))
