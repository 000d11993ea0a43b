"""What makes `DAGClustering` a scikit-learn transformer."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import TransformerMixin

from dagdc._data import Columns
from dagdc._data.messages import listing
from dagdc._estimators.base import Shell
from dagdc._methods.partition import features
from dagdc._types import Ints


class Transformer(TransformerMixin, Shell):  # type: ignore[misc]
    """An estimator that gives each subject a row of features."""

    def transform(self, X: Any) -> Any:
        """Give each subject a row of features that may be tested or classified.

        They are its correlations, with any earlier rows too, in the tangent space at the mean of
        the fit's subjects. A feature is near 0 where a subject is like that mean, and positive
        where two variables go together more, given the others. Neither a subject's cluster nor
        its group nor its attributes have any part in them.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit. They may be new ones.

        Returns
        -------
        ndarray of shape (n, features)
            NaN for a subject whose rows cannot be used. After ``set_output(transform="pandas")``
            it is a DataFrame, indexed by subject.
        """
        if (mixture := self._result().partition.mixture) is None:
            raise ValueError(
                "This model was saved without the subjects' mean correlations, which transform "
                "needs. Fit it again."
            )
        segments = self._new_segments(X)
        # The chart was centred on all subjects alike, before any was put in a cluster or group.
        values = features.of(mixture.chart, segments.gram, segments.freedom)
        values = segments.sample.extend(values[:, : len(_pairs(segments.columns))], fill=np.nan)
        own = getattr(self, "_sklearn_output_config", {})
        if own.get("transform", get_config()["transform_output"]) == "pandas":
            subjects = pd.Index(segments.sample.subjects.tolist(), name="subject")
            return pd.DataFrame(values, subjects, self.get_feature_names_out())
        return values

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the columns of `transform`, as "a ~ b" or "a ~ b at lag 1".

        Parameters
        ----------
        input_features : list of str, optional
            Only checked against ``feature_names_in_``.

        Returns
        -------
        ndarray of str objects
        """
        fit = self._result()
        if input_features is not None and list(input_features) != fit.names.tolist():
            raise ValueError(f"input_features must be the fit's variables: {listing(fit.names)}.")
        name = fit.columns.name
        return np.array([f"{name(a)} ~ {name(b)}" for a, b in _pairs(fit.columns)], dtype=object)


def _pairs(columns: Columns) -> Ints:
    """List the first of the chart's features. A pair of two earlier columns would repeat one."""
    return np.transpose(np.triu_indices(columns.d, m=len(columns)))
