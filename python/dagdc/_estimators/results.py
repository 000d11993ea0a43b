"""The methods by which every fitted estimator hands over its results."""

from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from dagdc._data import Cohort
from dagdc._estimators.base import Shell
from dagdc._output import summary, tables
from dagdc._output.files import StrPath, write_file
from dagdc._output.questions import attributes, contrasts, effects
from dagdc._questions.associations import relate
from dagdc._questions.bootstrap import Bootstrap
from dagdc._questions.contrasts import comparison
from dagdc._result import Fit
from dagdc._result.contrasts import Attributes
from dagdc._result.variable_info import VariableInfo
from dagdc._storage import model_file
from dagdc._types import Ints, Names

Self = TypeVar("Self", bound="Results")


class Results(Shell):
    """Tables, text and exports of a fitted model.

    Matplotlib, Jinja and NetworkX are imported by the methods that need them, so that a plain fit
    does not wait for them.
    """

    _cohort: Cohort | None = None  # the rows of the fit, for personal pages; never saved

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in super().__getstate__().items() if k != "_cohort"}

    def clusters(self) -> pd.DataFrame:
        """Return who is in which cluster.

        Returns
        -------
        DataFrame
            A row per subject, in input order: ``subject``, ``cluster``, ``error`` (the mean squared
            residual per row), ``rows_used`` and, for a subject that was excluded and so has no
            cluster, the ``reason``. `DAGClustering` adds ``probability``, ``outlier``, ``misfit``
            and a ``probability_k`` for each cluster k, the score ``axis_j`` on each axis j,
            and the ``candidate`` of `candidate_labels_`, unless the groups were given.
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
            ``direction_confidence`` is the probability that the direction is right, and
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

        The weights lean on the subject's cluster or group, so they must not be tested or
        classified. `compare` tests edges, and ``transform`` gives features for a classifier.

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
            under 0.05. ``weight`` and ``standard_error`` are then those of the mean that was
            tested, and ``mean_NAME`` is each group's. ``estimate`` is this group's mean less that
            of the others, with its 95% interval from ``lower`` to ``upper``.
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

    def compare(self, formula: str, table: Any = None, *, by: str = "edge") -> pd.DataFrame:
        """Regress every edge on the subjects' attributes and occasions.

        Each edge is estimated in each subject and occasion, on a graph that knows none of them.
        The subjects are the units of the tests, however many occasions each has.

        Parameters
        ----------
        formula : str
            The terms, such as ``"arm * period + age"``. It may name attributes, the occasion's
            column, ``group`` if the fit has known groups, and the functions ``C``, ``I``,
            ``center``, ``scale``, ``poly``, ``log``, ``exp`` and ``sqrt``. Texts are compared with
            their first level in the alphabet, and occasions with the study's first.
        table : DataFrame, dict of columns or path, optional
            More attributes, as for `associations`. A DataFrame with the occasion's column may have
            a row per subject and occasion. A warning names the subjects that lack a value.
        by : {"edge", "term", "system"}
            What a row stands for. "system" needs `label_variables`.

        Returns
        -------
        DataFrame
            A row per term and edge: ``cause``, ``effect``, ``lag``, ``term``, the ``estimate`` with
            its 95% interval ``lower`` to ``upper``, ``p_value``, ``q_value`` (corrected over the
            term's edges), the term's ``overall_p_value`` over all edges, and ``directed``.
            By term: ``term``, its ``meaning``, ``n_edges``, ``n_found``, the overall ``p_value``
            and ``n_subjects``. By system, the same estimates of the mean edge between a ``first``
            and a ``second`` system, with ``n_edges`` and ``n_found``.
        """
        fit = self._result()
        return contrasts.table(fit, comparison.compare(fit, formula, table), by)

    def label_variables(self: Self, table: Any) -> Self:
        """Give the variables labels and systems, such as an atlas's, for all tables and figures.

        New data still go by the variables' names. A new fit forgets the labels.

        Parameters
        ----------
        table : DataFrame, dict of columns or path
            A row per variable, with the column ``label`` or ``system`` or both. Any other column,
            or the index, names the variables; without one, the rows are in their order. A dict
            from name to label serves too.

        Returns
        -------
        self
        """
        from dagdc._reading.variable_info import read_variable_info

        self._label(*read_variable_info(table, self._result().names))
        return self

    def _label(self, labels: Names, systems: Names, system: Ints) -> None:
        fit = self._fit.with_answers(VariableInfo(self._fit.names, systems, system))
        daily = tuple(labels[fit.columns.is_daily].tolist())
        fit = replace(fit, columns=replace(fit.columns, variables=labels, daily=daily))
        known = fit.answer(Attributes)  # their tests name the edges
        self._fit = relate(fit, known.columns, []) if known and known.columns else fit

    def summary(
        self,
        *,
        bootstrap: Bootstrap | None = None,
        participants: Any = None,
        compare: str | None = None,
    ) -> str:
        """Return the result in plain words, with the strongest edges and what was left out.

        Parameters
        ----------
        bootstrap : Bootstrap, optional
            This model's result of `bootstrap`, to report its stability too.
        participants : DataFrame, dict of columns or path, optional
            A table for `associations`, to report those too.
        compare : str, optional
            A formula for `compare`, to report its answer first. It may name the `participants`'
            columns.
        """
        return summary.summary(self._result_of(bootstrap, participants, compare), bootstrap)

    def report(
        self,
        path: StrPath,
        *,
        bootstrap: Bootstrap | None = None,
        participants: Any = None,
        compare: str | None = None,
        subject: str | int | None = None,
        data: Any = None,
    ) -> None:
        """Write the report: one HTML page that needs no other file and no network.

        Parameters
        ----------
        path : str or path
            The file, which is replaced in one step.
        bootstrap, participants, compare : optional
            As in `summary`.
        subject : str or int, optional
            A subject's name or position. The page is then that participant's own: their series,
            their graph beside their cluster's, and what is uncertain. It shows no one else's data
            or name, and so takes none of the three above.
        data : Cohort, list, dict or array, optional
            The data that were fitted. Only a loaded model needs them, to draw a subject's series.
        """
        from dagdc._output import report

        if subject is None:
            if data is not None:
                raise ValueError("data serves only a personal page. Name its subject too.")
            page = report.page(self._result_of(bootstrap, participants, compare), bootstrap)
        elif any(given is not None for given in (bootstrap, participants, compare)):
            raise ValueError("A personal page takes no bootstrap, participants or compare.")
        else:
            page = self._personal(subject, data)
        write_file(path, page)

    def _personal(self, subject: str | int, data: Any = None) -> str:
        from dagdc._output import personal

        cohort = self._cohort if data is None else self._new_design(data).cohort
        return personal.page(self._result(), subject, cohort)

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

    def _result_of(
        self, bootstrap: Bootstrap | None, participants: Any, formula: str | None = None
    ) -> Fit:
        fit = self._result()
        if bootstrap is not None and not bootstrap._belongs_to(fit):
            raise ValueError(
                "This bootstrap is of another fit, or of other labels. Call bootstrap on this "
                "model."
            )
        if formula is not None:
            fit = fit.with_answers(comparison.compare(fit, formula, participants))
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
