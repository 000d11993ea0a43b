"""The schema of format 3: the records of a model file, and the keys of each.

Keys are for ever. If an attribute is renamed, write its entry as ``key=attribute``. A new attribute
needs a default, which older files get, and a new version of the format.
"""

from dagdc._data.columns import Columns
from dagdc._data.profile import Profile
from dagdc._data.recipe import Cycles, Persistence, Recipe
from dagdc._data.recorded import Recorded
from dagdc._data.segments import Coarseness, Parts, Sample, Segments
from dagdc._result.arrows import Arrows
from dagdc._result.associations import Associations
from dagdc._result.contrasts import Attributes, Comparison
from dagdc._result.curves import Curvature, Curves
from dagdc._result.estimates import Estimates
from dagdc._result.experiments import Declared
from dagdc._result.fit import Fit
from dagdc._result.groups import GroupTests
from dagdc._result.hidden import Causes, Hidden
from dagdc._result.indices import Adequacy, Indices
from dagdc._result.individuals import Autocorrelation, Individuals
from dagdc._result.mixture import Chart, Mixture
from dagdc._result.paper import Dendrogram, Paper, Penalties, Validation
from dagdc._result.partition import Partition, Placement
from dagdc._result.replication import Replication, Unreplicated
from dagdc._result.series import AsAnswered, Forecaster, Predictability
from dagdc._result.structure import Loops, Structure
from dagdc._result.variable_info import VariableInfo
from dagdc._result.variation import Gaps, Possible, Variation, WithLag

KEYS: dict[type, str] = {
    Fit: (
        "columns recipe sample scale partition structure estimates placement segments paper "
        "legacy estimator parameters"
    ),
    Columns: "variables source lag daily",
    Recipe: (
        "lags center standardize log missing arcsinh inputs covariates exogenous ordinal tied "
        "by_run joined_runs trend_terms persistence wild_rows wild_cells evidence version "
        "linear idle_covariates cycles daily unbiased process"
    ),
    Persistence: "weights frequency",
    Cycles: "daily weekly prompts dated weights",
    Sample: "subjects used rows_used account",
    Partition: (
        "labels typical converged groups objective criteria dispersion gaps mixture positions "
        "candidates"
    ),
    Gaps: "pairs groups found pieces line",
    Mixture: "chart axes centres scatters remainders shares sampling lasting typical tail worth",
    Chart: "reference whitening levels weights",
    Structure: "edges directed equal_noise weak arrows causes terms loops",
    Arrows: "confidence evidence measurement_error misfit shaped",
    Causes: "edges evidence convincing readings",
    Loops: "shaped starts",
    Estimates: (
        "weights errors spread noise rows covariances hidden curves weak_weights weak_errors "
        "loop_covariances"
    ),
    Hidden: "loadings memory carry_over",
    Curves: "limits means equivalents strength causes effects shapes values errors mass",
    Placement: "labels scores errors membership outliers misfit",
    Segments: (
        "gram count information means allowed required columns recipe sample coarse groups "
        "bends parts"
    ),
    Coarseness: "gram error",
    Parts: (
        "owner occasion targets gram count information means attributes occasion_names "
        "occasion_column column_means"
    ),
    Paper: "consensus penalties validation",
    Penalties: "lambda1 lambda2 tau",
    Validation: "results",
    Associations: "attributes tests notes",
    Attributes: "columns",
    Comparison: "formula terms edges systems n_subjects n_segments notes",
    Curvature: "cluster first second share",
    Declared: "column checksums targets",
    GroupTests: "p_values q_values means errors differences lower upper",
    Indices: "rows chi_square df srmr rmsea cfi r_squared",
    Adequacy: "clusters subjects",
    Individuals: "weights errors directed slopes",
    Autocorrelation: "typical",
    Dendrogram: "linkage distances subjects history cut_height",
    Replication: "clusters axes edges arrows n_arrows n_clusters n_subjects",
    Unreplicated: "reason",
    AsAnswered: "gram freedom rates",
    Predictability: "answers model own_past n_subjects",
    Forecaster: "centre unit limits weights variances noise check",
    VariableInfo: "names systems system",
    Variation: "verdict scores loadings homes positions visible_gap visible_spread",
    Possible: "agreement",
    WithLag: "n_clusters",
    Profile: "low high counts courses",
    Recorded: "means spreads lengths answered gaps quantiles",
}

# The answers that are saved. Any other is worked out again from the fit.
ANSWERS: dict[str, type] = {
    "adequacy": Adequacy,
    "as_answered": AsAnswered,
    "associations": Associations,
    "attributes": Attributes,
    "autocorrelation": Autocorrelation,
    "comparison": Comparison,
    "curvature": Curvature,
    "declared": Declared,
    "dendrogram": Dendrogram,
    "forecaster": Forecaster,
    "group_tests": GroupTests,
    "individuals": Individuals,
    "possible": Possible,
    "profile": Profile,
    "recorded": Recorded,
    "replication": Replication,
    "unreplicated": Unreplicated,
    "variable_info": VariableInfo,
    "variation": Variation,
    "with_lag": WithLag,
}
