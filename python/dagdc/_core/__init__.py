"""The compiled core, with each function in the fastest build that this processor runs.

The environment variable ``DAGDC_ISA`` (baseline or avx2) overrides the choice.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from types import SimpleNamespace
from typing import TYPE_CHECKING

from dagdc._core import openmp

with openmp.loading():
    from dagdc._core import _baseline

available = [
    name for name in _baseline.supported_instruction_sets() if find_spec(f"{__name__}._{name}")
]
instruction_set = os.environ.get("DAGDC_ISA", "").strip().lower()
if instruction_set in ("", "avx512"):  # programs may ask for the latter, which has no build
    instruction_set = available[-1]
if instruction_set not in available:
    raise ValueError(
        f"DAGDC_ISA is {instruction_set!r}, but this machine runs only {', '.join(available)}. "
        "Choose one of those, or unset it."
    )

if TYPE_CHECKING:
    _build = _baseline
else:  # a faster build holds only the functions that gain from it
    _faster = import_module(f"{__name__}._{instruction_set}")
    _build = SimpleNamespace(**vars(_baseline) | vars(_faster))

break_cycles = _build.break_cycles
carried_over = _build.carried_over
curvature = _build.curvature
curved_graph = _build.curved_graph
dc_admm = _build.dc_admm
default_threads = _build.default_threads
describe_columns = _build.describe_columns
describe_shapes = _build.describe_shapes
describe_tails = _build.describe_tails
describe_trends = _build.describe_trends
describe_warps = _build.describe_warps
earlier_means = _build.earlier_means
find_spikes = _build.find_spikes
fit_tolerance = _build.fit_tolerance
hidden_model = _build.hidden_model
latent_moments = _build.latent_moments
level_loss = _build.level_loss
variance_inflation = _build.variance_inflation
moments = _build.moments
multilevel = _build.multilevel
normal_scores = _build.normal_scores
noise_shapes = _build.noise_shapes
pair_dependence = _build.pair_dependence
pair_moments = _build.pair_moments
remove_covariates = _build.remove_covariates
remove_trends = _build.remove_trends
repair_moments = _build.repair_moments
running_regression = _build.running_regression
reversal_costs = _build.reversal_costs
search_graph = _build.search_graph
set_stop_check = _build.set_stop_check
own_edges = _build.own_edges
autocorrelations = _build.autocorrelations
scan_edges = _build.scan_edges
path_models = _build.path_models
student_mixture = _build.student_mixture
valley = _build.valley
subject_slopes = _build.subject_slopes
