"""The methods by which every fitted estimator hands over its results."""

from typing import Any

import pandas as pd

from dagdc._estimators.base import Shell
from dagdc._output import summary, tables
from dagdc._output.files import StrPath, write_file
from dagdc._output.questions import attributes, effects
from dagdc._questions.associations import relate
from dagdc._questions.bootstrap import Bootstrap
from dagdc._result import Fit
from dagdc._storage import model_file


class Results(Shell):
    """Tables, text and exports of a fitted model.

    Matplotlib, Jinja and NetworkX are imported by the methods that need them, so that a plain fit
    does not wait for them.
    """

    def clusters(self) -> pd.DataFrame:
        """Return who is in which cluster.

        Returns
        -------
        DataFrame
            A row per subject, in input order: ``subject``, ``cluster``, ``error`` (the mean squared
            residual per row), ``rows_used`` and, for a subject that was excluded and so has no
            cluster, the ``reason``. `DAGClustering` adds ``probability``, ``outlier``, ``misfit``
            and a ``probability_k`` for each cluster k, then the score ``axis_j`` on each axis j.
        """
        return tables.clusters(self._result())

    def edges(self, *, weak: bool = False) -> pd.DataFrame:
        """Return the edges of the clusters' graphs.

        Parameters
        ----------
        weak : bool
            List instead the edges that `DAGClustering` set aside under ``min_effect``, each with
            the weight that it would have if it alone were put back.

        Returns
        -------
        DataFrame
            A row per edge: ``cluster``, ``cause``, ``effect``, ``lag``, ``weight``,
            ``standard_error`` (NaN except in `DAGClustering`) and ``directed``. Where ``directed``
            is false, cause and effect may well be exchanged. In `DAGClustering`,
            ``direction_confidence`` is the probability of the direction, from 0.5 to 1, and
            ``direction_evidence`` names its main source, or says why there is none.
            ``subject_sd`` is the weight's standard deviation between the cluster's members.
            ``level`` is "all" if every cluster has the edge, and "cluster" if not.
            With ``nonlinear=True``, ``weight`` is the average slope, ``shape`` is "linear",
            "rising", "falling", "U-shaped", "inverted U" or "wavy", and ``strength`` is the
            standard deviation of what the edge adds, as a share of its effect's.
        """
        return (tables.weak_edges if weak else tables.edges)(self._result())

    def subject_edges(self) -> pd.DataFrame:
        """Return the edges of each subject's own graph.

        Returns
        -------
        DataFrame
            A row per edge: ``subject``, ``cluster``, ``cause``, ``effect``, ``lag``, ``weight``,
            ``standard_error``, ``level`` and ``directed``. The level is "all" if every cluster has
            the edge, "cluster" if the subject's cluster has it, and "own" if not.
        """
        return tables.subject_edges(self._result())

    def differences(self) -> pd.DataFrame:
        """Return the edges that differ between clusters, the clearest difference first.

        Returns
        -------
        DataFrame
            Rows of `edges`, with a column ``difference``: "direction", "sign", "presence" (some
            cluster lacks the edge), "shape" (of a curve) or "strength". With known groups every
            edge is listed, with the ``p_value`` of a difference between them and its ``q_value``,
            which is corrected for the number of edges; ``difference`` is empty unless that is
            under 0.05.
        """
        return tables.differences(self._result())

    def effects(self, *, steps: int | None = None) -> pd.DataFrame:
        """Return what moves if one variable is raised by a unit in one row.

        Parameters
        ----------
        steps : int, optional
            With lags, how many rows later to follow the effects; by default at least 5.

        Returns
        -------
        DataFrame
            A row per effect: ``cluster``, ``cause``, ``effect``, ``lag`` (how many rows later),
            the ``direct`` edge, the ``total`` over all paths, and its 95% interval ``lower`` to
            ``upper``. Where an undetermined direction changes the total, ``determined`` is false,
            ``least`` to ``most`` is its range over the graphs that fit, and the interval covers
            them all.
        """
        return effects.table(self._result(), steps)

    def associations(self, table: Any = None) -> pd.DataFrame:
        """Relate each attribute of the subjects to the clusters, the axes and the edge weights.

        Parameters
        ----------
        table : DataFrame, dict of columns or path, optional
            A row per subject, named in the index or in a column such as ``subject`` or
            ``participant_id``. A warning names those that the table or the fit lacks. By default,
            the columns that `dagdc.read` found to be constant within subjects.

        Returns
        -------
        DataFrame
            A row per test, the clearest first: ``attribute``, the kind of ``target`` and its
            ``name``, an edge's ``cause``, ``effect`` and ``lag``, ``n_subjects``, the ``measure``
            of the ``effect_size``, which way categories differ (``contrast``), ``p_value``, and
            ``q_value``, which is corrected for all these tests.
        """
        return attributes.table(self._result_of(None, table))

    def summary(self, *, bootstrap: Bootstrap | None = None, participants: Any = None) -> str:
        """Return the result in plain words, with the strongest edges and what was left out.

        Parameters
        ----------
        bootstrap : Bootstrap, optional
            This model's result of `bootstrap`, to report its stability too.
        participants : DataFrame, dict of columns or path, optional
            A table for `associations`, to report those too.
        """
        return summary.summary(self._result_of(bootstrap, participants), bootstrap)

    def report(
        self, path: StrPath, *, bootstrap: Bootstrap | None = None, participants: Any = None
    ) -> None:
        """Write the report: one HTML page that needs no other file and no network.

        Parameters
        ----------
        path : str or path
            The file, which is replaced in one step.
        bootstrap : Bootstrap, optional
            This model's result of `bootstrap`, to report its stability too.
        participants : DataFrame, dict of columns or path, optional
            A table for `associations`, to report those too.
        """
        from dagdc._output.report import page

        write_file(path, page(self._result_of(bootstrap, participants), bootstrap))

    def to_networkx(self, cluster: int = 0) -> Any:
        """Return one cluster's graph for NetworkX.

        Parameters
        ----------
        cluster : int
            Its number; 0 is the largest.

        Returns
        -------
        networkx.DiGraph, or networkx.MultiDiGraph keyed by lag if the model has lags
            Edges lead from cause to effect, and carry the other columns of `edges`.
        """
        from dagdc._output.exchange import to_networkx

        return to_networkx(self._result(), cluster)

    def to_graphml(self, path: StrPath | None = None, *, cluster: int = 0) -> str:
        """Return one cluster's graph as GraphML, and write it to `path` if that is given."""
        from dagdc._output.exchange import to_graphml

        return _also_write(path, to_graphml(self._result(), cluster))

    def to_dot(self, path: StrPath | None = None, *, cluster: int = 0) -> str:
        """Return one cluster's graph as Graphviz DOT, and write it to `path` if that is given."""
        from dagdc._output.exchange import to_dot

        return _also_write(path, to_dot(self._result(), cluster))

    def save(self, path: StrPath) -> None:
        """Write the model to a file that `dagdc.load` opens.

        Parameters
        ----------
        path : str or path
            The file, by convention ending in ``.dagdc``. It is replaced in one step.
        """
        write_file(path, model_file.dumps(self._result(), self.get_params()))

    def _result_of(self, bootstrap: Bootstrap | None, participants: Any) -> Fit:
        fit = self._result()
        if bootstrap is not None and not bootstrap._belongs_to(fit):
            raise ValueError("This bootstrap is of another fit. Call bootstrap on this model.")
        if participants is None:
            return fit
        from dagdc._reading.participants import join

        return relate(fit, *join(participants, fit.sample.subjects))

    def _repr_html_(self) -> str:
        if not self.__sklearn_is_fitted__():
            return str(super()._repr_html_())
        from dagdc._output.report import card

        return card(self._result())

    def _repr_mimebundle_(self, **kwargs: Any) -> Any:
        # Notebooks prefer this method, and scikit-learn's shows only the parameters.
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**kwargs)
        return {"text/plain": repr(self), "text/html": self._repr_html_()}


def _also_write(path: StrPath | None, text: str) -> str:
    if isinstance(path, int):
        raise ValueError(f"The first argument is a path. Did you mean cluster={path}?")
    if path is not None:
        write_file(path, text)
    return text
