"""The default estimator, with nothing to tune."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from dagdc._data import Cohort, Design, Recipe, Request, Sample, Segments, as_cohort, summarise
from dagdc._data.grouping import grouped
from dagdc._data.messages import warn
from dagdc._estimators import interventions
from dagdc._estimators.base import Covariates, Edges, Order, Scales, Tiers, Variables
from dagdc._estimators.clusterer import Clusterer
from dagdc._estimators.transformer import Transformer
from dagdc._methods import pipeline, placement
from dagdc._methods.curves.pilot import Pilot
from dagdc._methods.curves.rows import with_all_rows
from dagdc._methods.settings import Settings
from dagdc._methods.structure.cluster import with_row_sample
from dagdc._output import hidden
from dagdc._output.questions import adequacy, forecasts, networks
from dagdc._parallel import budget, progress
from dagdc._questions import forecast, from_rows, lag_hint
from dagdc._questions.bootstrap import Bootstrap, Refit
from dagdc._questions.networks.answers import as_answered
from dagdc._result import Fit, Placement
from dagdc._storage import migration
from dagdc._types import Bools, Floats, Ints


class DAGClustering(Transformer, Clusterer):
    """Find which subjects share a causal structure, and one DAG for each group.

    It clusters the subjects by their correlations, keeps the clusters that a gap parts, and learns
    a linear DAG for each. Members may differ a little in their weights and freely in their units.

    Parameters
    ----------
    n_clusters : int, optional
        A fixed number of clusters. By default the data decide, and the answer may be one.
    noise : {"auto", "equal", "per-variable"}, default "auto"
        Whether all variables share one noise variance. That identifies directions but depends on
        the units. ``"auto"`` assumes it unless the data speak against it.
    min_effect : "auto" or float, default "auto"
        Which significant edges are too weak to report. ``"auto"`` sets aside those that
        measurement error or slight misfit can explain. A number is a floor on an edge's partial
        correlation, and 0 keeps all.
    center : bool, "subject" or "block", default True
        Subtract each subject's own means, or each block's. True takes the blocks if they are long
        and their means differ, as scanner runs do.
    standardize : bool, default False
        Scale each subject's variables to unit variance.
    log : bool, default False
        Take logarithms first.
    missing : {"em", "drop", "error"}, default "em"
        Keep partly filled rows by EM, drop them, or refuse them.
    lags : int or "auto", default 0
        How many earlier rows may also affect each row. ``"auto"`` chooses from 0 to 3, and
        ``lags_`` gives the choice.
    scales : {"auto", "linear", "ordinal"} or dict of those by variable, default "auto"
        Of an ordinal variable only the order of a subject's values counts, and the graph is over
        a latent normal variable behind it. ``"auto"`` takes as ordinal what has many equal values,
        such as a rating scale, or is warped, such as a skewed intensity. In a dict, the key
        ``"*"`` stands for the variables that it does not name.
    detrend : "auto" or bool, default "auto"
        Remove each subject's smooth trend over time; ``"auto"`` does if the cohort shows one.
    despike : "auto" or bool, default "auto"
        Leave out wild rows and cells; ``"auto"`` does if the cohort shows some.
    cycles : "auto" or bool, default "auto"
        Remove each subject's daily and weekly rhythm; ``"auto"`` does if the cohort shows one.
    covariates : list of columns, optional
        Regressed out of each subject's variables, by name or index. They are not in the graphs.
    arcsinh : float, optional
        Take ``arcsinh(x / arcsinh)`` first, as is usual in cytometry.
    order : list of variables, optional
        A causal order: no variable affects an earlier one. Variables are names or indices.
    tiers : list of lists of variables, optional
        No variable affects one in an earlier tier.
    forbidden, required : list of (cause, effect) or (cause, effect, lag), optional
        Edges that no graph, or every graph, has. In `forbidden`, ``"*"`` is any variable.
    exogenous : list of variables, optional
        Variables that may cause others but are never caused, at any lag.
    n_threads : int, optional
        By default one per usable processor, or ``OMP_NUM_THREADS``. Results do not depend on it.
    random_state : int or None, default 0
        Seeds the starts of the search for clusters.
    verbose : bool, default False
        Show the stage and the time of a long fit on standard error.
    require_gap : bool, default True
        Merge clusters that no gap parts. False takes the candidates as the clusters.
    n_hidden : "auto" or int, default "auto"
        The number of unmeasured causes of many variables, such as a scan's global signal.
        ``"auto"`` admits them only on strong evidence, and only from 8 variables up.
    nonlinear : bool, default False
        Let each effect be a smooth curve of its cause, where the data pay for more than a line.
        A weight is then the curve's average slope, and `edges` gives its shape and strength.
    feedback : bool, default False
        Let variables cause each other within a row. `adjacency_` then holds both weights of a loop.
        An edge that the data cannot tell from a loop has no direction.

    Attributes
    ----------
    labels_ : ndarray of shape (n,)
        Each subject's cluster, 0 being the largest; -1 if its rows could not be used.
    candidate_labels_ : ndarray of shape (n,)
        The finer partition that comes nearest to a gap, numbered by size; `labels_` if there is
        none. No gap supports it, so it is a lead and not a finding.
    n_clusters_ : int
        The number of clusters, K.
    verdict_ : {"clusters", "continuum", "uniform"}
        Whether a gap parts the subjects, they differ by degree, or by sampling noise alone.
        With known groups it is "groups".
    groups_ : ndarray of str, shape (K,)
        With known groups, the name of each cluster.
    gaps_ : dict of ndarray
        For each pair of clusters, ``first`` and ``second``: their ``separation``, the ``evidence``
        for a gap and how much is ``needed``, whether they are ``separated``, and the ``basis``.
    axis_scores_ : ndarray of shape (n, axes)
        Each subject's place, in standard deviations, on the axes along which graphs vary within
        clusters. There are at most three, and only those that both halves of the rows show.
    axis_loadings_, lagged_axis_loadings_ : ndarray of shapes (axes, d, d) and (axes, lags, d, d)
        The change in each weight per unit of the score, in the cluster that varies most along it.
    adjacency_ : ndarray of shape (K, d, d)
        One DAG per cluster. ``[k, a, b]`` is the effect of a on b, in the data's units.
    lagged_ : ndarray of shape (K, lags, d, d)
        ``[k, q, a, b]`` is the effect of a, q + 1 steps back, on b.
    n_hidden_ : int
        The number of hidden causes. The graphs hold the edges that remain beside them.
    hidden_loadings_ : ndarray of shape (K, n_hidden_, d)
        ``[k, j, b]`` is the direct effect on b of one standard deviation of hidden cause j.
    hidden_lagged_ : ndarray of shape (K, lags, d, n_hidden_)
        ``[k, q, a, j]`` is what a, q + 1 steps back, foretells of hidden cause j.
    directed_ : ndarray of bool, shape (K, d, d)
        True at the edges whose direction the data or prior knowledge determine.
    standard_errors_, lagged_standard_errors_ : ndarray
        Of `adjacency_` and `lagged_`, given the graphs.
    subject_adjacency_, subject_lagged_ : ndarray of shapes (n, d, d) and (n, lags, d, d)
        Each subject's weights, shrunk towards its cluster's, and any edges of its own. An outlier
        has its own graph. These weights know the clusters or groups, so they must not be tested or
        classified: use `compare` or `transform` for that.
    membership_ : ndarray of shape (n, K)
        The probability of each cluster, given that the subject belongs to one.
    outliers_ : ndarray of bool, shape (n,)
        Subjects that fit no cluster. They carry the nearest one's label but do not shape it.
    misfit_ : ndarray of shape (n,)
        The squared distance from the cluster's centre, about 1 for a typical member.
    noise_ : {"equal", "per-variable"}
        The noise model used.
    criteria_ : dict of ndarray
        The best ``criterion`` found for each ``n_clusters`` tried. Lower is better, and a gap of
        10 is strong evidence.
    dispersion_ : dict of float
        How far members stray from their cluster: ``rows``, ``weights``, ``noise`` and ``tail``.
    objective_ : float
        The criterion of the fitted mixture.
    converged_ : bool
        False, with a ``ConvergenceWarning``, if the mixture ran out of iterations.
    linkage_, distances_, linkage_subjects_ : ndarray
        DC-ADMM's dendrogram in SciPy's format, its condensed distances, and the positions of
        the subjects that they cover: all usable ones up to 300, and a sample beyond. With many
        variables it compares only the 100 weights in which subjects differ most.
    history_ : dict of ndarray
        DC-ADMM's residuals, as in `DCADMM`.
    subjects_, feature_names_in_ : ndarray of str
        The names of subjects and variables.
    scales_ : dict of str
        Whether each variable was taken as ``"linear"`` or ``"ordinal"``.
    data_account_ : dict
        The rows, subjects and columns that were left out, with the reasons.

    Examples
    --------
    >>> import dagdc
    >>> study = dagdc.simulate()
    >>> dagdc.DAGClustering().fit(study.data).n_clusters_
    2
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        noise: str = "auto",
        min_effect: float | str = "auto",
        center: bool | str = True,
        standardize: bool = False,
        log: bool = False,
        missing: str = "em",
        lags: int | str = 0,
        scales: Scales = "auto",
        detrend: bool | str = "auto",
        despike: bool | str = "auto",
        cycles: bool | str = "auto",
        covariates: Covariates = None,
        arcsinh: float | None = None,
        order: Order = None,
        tiers: Tiers = None,
        forbidden: Edges = None,
        required: Edges = None,
        exogenous: Variables = None,
        n_threads: int | None = None,
        random_state: int | None = 0,
        verbose: bool = False,
        require_gap: bool = True,
        n_hidden: int | str = "auto",
        nonlinear: bool = False,
        feedback: bool = False,
    ) -> None:
        self._keep_parameters(locals())

    def fit(
        self, X: Any, y: Any = None, *, groups: Any = None, targets: Any = None
    ) -> "DAGClustering":
        """Find the clusters and their graphs, or learn a graph for each known group.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            The subjects. They are never changed.
        y : any
            Ignored, so that the outcome of a ``Pipeline`` has no part in the fit.
        groups : list, dict, Series or str, optional
            Each subject's group, such as "patient" or "control": in the subjects' order, by their
            names, or as the name of a column that is constant within subjects. The groups become
            the clusters, ``groups_`` names them, and `differences` tests them. A subject without a
            group is excluded.
        targets : list, dict, Series or str, optional
            The variables that were intervened on, given as `groups` is. An entry is a list of
            variables or text such as ``"pka;mek"``, and may be empty. A column may change within
            a subject. By default it is the one named by ``dagdc.read(..., targets=)``, if any.

        Returns
        -------
        self
        """
        with progress.shown(self.verbose), budget.of(self._threads):
            cohort, declared = interventions.declare(as_cohort(X), targets)
            super().fit(cohort) if groups is None else self._fit_groups(cohort, groups)
        self._fit = self._fit.with_answers(declared)
        return self

    def _fit_groups(self, X: Any, groups: Any) -> "DAGClustering":
        design = self._design(X)
        segments = self._grouped(summarise(design, self._threads), design.cohort, groups)
        return self._learn(segments, design)

    def _grouped(self, segments: Segments, cohort: Cohort, groups: Any) -> Segments:
        from dagdc._reading.participants import group_names

        names = group_names(groups, cohort.subjects, cohort._attributes)
        segments = grouped(segments, names)
        if self.n_clusters not in (None, count := len(set(names[segments.sample.used]))):
            raise ValueError(
                f"n_clusters is {self.n_clusters}, but there are {count} groups. Leave it unset."
            )
        return segments

    def predict(self, X: Any, *, targets: Any = None) -> Ints:
        """Assign subjects to the fitted clusters.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit.
        targets : list, dict, Series or str, optional
            As in `fit`. By default they are in the column that the fit named, and a subject
            whose very rows were in the fit has those that it had there.

        Returns
        -------
        ndarray of shape (n,)
            The cluster that suits each subject best, or -1 if its rows cannot be used.
        """
        return super().predict(self._new_cohort(X, targets))

    def predict_proba(self, X: Any, *, targets: Any = None) -> Floats:
        """Give each subject's probability of each cluster.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit.
        targets : list, dict, Series or str, optional
            As in `predict`.

        Returns
        -------
        ndarray of shape (n, K)
            Rows sum to 1, or to 0 for a subject whose rows cannot be used.
        """
        sample, placed = self._assign(self._new_cohort(X, targets))
        return sample.extend(np.asarray(placed.membership))

    def predict_outliers(self, X: Any) -> Bools:
        """Tell which subjects fit none of the clusters.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit.

        Returns
        -------
        ndarray of bool, shape (n,)
        """
        sample, placed = self._assign(X)
        return sample.extend(np.asarray(placed.outliers))

    def score(self, X: Any, y: None = None) -> float:
        """Return the mean log-likelihood of subjects under the mixture.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit.
        y : None
            Ignored.

        Returns
        -------
        float
            The density of their correlations, less what the graphs lose against the members' mean.
            Higher is better; it compares models of the same subjects with the same `lags`.
        """
        return float(self._assign(X)[1].scores.mean())

    def fit_indices(self) -> pd.DataFrame:
        """Return how well the graphs reproduce the covariances, as lavaan would report it.

        Returns
        -------
        DataFrame
            A row per cluster, for its graph on its members' pooled moments, and then a row per
            subject, for its own graph: ``level``, ``cluster``, ``subject``, ``rows``,
            ``chi_square``, ``df``, ``srmr``, ``rmsea``, ``cfi``, and ``r2_NAME`` for each variable.
        """
        return adequacy.table(self._result())

    def hidden_causes(self) -> pd.DataFrame:
        """Return the effects of the unmeasured causes; the table is empty if there are none.

        Returns
        -------
        DataFrame
            A row per ``cluster``, ``hidden`` cause and ``effect``: the direct ``weight`` of one
            standard deviation of the cause, the ``total`` over all paths, and that total in the
            variable's standard deviations (``standardised``).
        """
        return hidden.table(self._result())

    def networks(self) -> pd.DataFrame:
        """Return the three networks of a multilevel autoregression, as mlVAR reports them.

        They are of the variables as answered, each subject centred at its own level. No pair is
        pruned, and the graph plays no part. The temporal network needs a model with lags.

        Returns
        -------
        DataFrame
            A row per ``cluster``, ``network``, ``source``, ``target`` and ``lag``, with the
            ``weight``, its ``standard_error`` and ``p_value``, and its standard deviation between
            subjects (``subject_sd``). In the "temporal" network the weights are the regression on
            the rows before. "contemporaneous" holds the partial correlations of its residuals, and
            "between" those of the subjects' levels, each pair once.
        """
        return networks.table(self._result())

    def centrality(self, bootstrap: Bootstrap | None = None) -> pd.DataFrame:
        """Return how strongly each variable is connected, in the three networks and in the DAG.

        Parameters
        ----------
        bootstrap : Bootstrap, optional
            This model's result of `bootstrap`. It gives the DAG its intervals, and sets their
            level. The three networks have intervals without it, from resampled subjects.

        Returns
        -------
        DataFrame
            A row per ``cluster``, ``network`` and ``variable``. ``in_strength`` and
            ``out_strength`` add up the absolute weights into and out of it, and
            ``expected_influence`` the signed weights out of it; none counts its effect on itself.
            Each has an interval, such as ``in_strength_lower`` to ``in_strength_upper``.
        """
        return networks.centrality_table(self._result_of(bootstrap, None), bootstrap)

    def forecast(self, X: Any) -> Cohort:
        """Predict each row from the same subject's earlier rows.

        No value of the row itself or of a later one is read, and no subject is known by its name:
        its level, cluster and own weights are all learnt from its earlier rows in `X`. To forecast
        beyond the data, add empty rows.

        Parameters
        ----------
        X : Cohort, list or dict of arrays or DataFrames, or (n, m, d) array
            Subjects with the variables of the fit, whether or not they were in it.

        Returns
        -------
        Cohort
            A row for each row of `X`, in the data's units, with no missing value.
        """
        fit = self._result()
        return forecast.forecast(fit, as_cohort(X, fit.recipe.inputs or fit.names))

    def predictability(self) -> pd.DataFrame:
        """Return how well the last quarter of each subject's answers is forecast.

        The forecast's weights were learnt again for this, from the earlier answers alone; the
        graph and the preparation are those of the whole fit. It needs a model with lags.

        Returns
        -------
        DataFrame
            A row per ``variable``: the number of held-out ``answers``, and the share of their
            variance around the subject's earlier mean that is predicted by the ``model``, and by
            the variable's ``own_past`` alone.
        """
        return forecasts.table(self._result())

    def _assign(self, X: Any) -> tuple[Sample, Placement]:
        segments = self._new_segments(X)
        return segments.sample, self._place(segments)

    def _place(self, segments: Segments) -> Placement:
        fit = self._fit
        with budget.of(self._threads):
            if fit.legacy:
                return migration.place(fit, segments, self._threads)
            return placement.place(segments, fit.partition, fit.estimates, self._threads)

    def _new_cohort(self, X: Any, targets: Any = None) -> Cohort:
        return interventions.recall(super()._new_cohort(X), targets, self._result())

    def _new_segments(self, X: Any) -> Segments:
        design = self._new_design(X)
        segments = summarise(design, self._threads, fitting=False)
        return with_all_rows(segments, design) if self._fit.is_curved else segments

    def _request(self, **chosen: Any) -> Request:
        return Request.automatic(**vars(super()._request(**chosen)))

    def _recipe(self, cohort: Cohort, **chosen: Any) -> Recipe:
        settings = self._options(Settings)
        chosen |= interventions.preparation(cohort, self._request(**chosen | {"lags": 0}), settings)
        recipe = super()._recipe(cohort, **chosen)
        if not settings.nonlinear:
            return recipe
        free = replace(settings, n_clusters=None)
        solve = partial(pipeline.fit, settings=free, threads=self._threads)
        pilot = Pilot(cohort, self._informed, solve, self._threads)
        return pilot.reconsidered(recipe, chooses_lags=self.lags == "auto")

    def _detailed(self, segments: Segments, design: Design) -> Segments:
        nonlinear = self._options(Settings).nonlinear
        return (with_all_rows if nonlinear else with_row_sample)(segments, design)

    def _solve(self, segments: Segments) -> Fit:
        fit = pipeline.fit(segments, self._options(Settings), self._threads)
        if not fit.partition.converged:
            warn(
                "The mixture of DAGs did not converge, so the clusters overlap heavily. Look at "
                "criteria_ and membership_, or fix n_clusters.",
                ConvergenceWarning,
            )
        if self.n_clusters and fit.partition.gaps and fit.partition.gaps.unparted.any():
            warn(
                f"n_clusters is {self.n_clusters}, but some of these clusters have no gap between "
                "them: another sample would draw their border elsewhere. See gaps_, or leave "
                "n_clusters unset."
            )
        return from_rows.answered(fit, segments, self._threads)

    def _with_series(self, fit: Fit, design: Design) -> Fit:
        hint = None
        if self.lags == 0 and self.require_gap:
            lagged = self._request(lags=1, log=False, arcsinh=None)  # the design has taken those
            hint = lag_hint.asked(fit, design, lagged, self._options(Settings))
        return fit.with_answers(as_answered(fit, design), forecast.learner(fit, design), hint)

    def _replica(self, segments: Segments) -> Fit:
        return self._solve(segments)

    def _refit(self) -> Refit:
        return partial(pipeline.refit, self._options(Settings))
