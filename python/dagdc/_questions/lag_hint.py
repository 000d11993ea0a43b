"""Ask whether a lag would part subjects that a model without one leaves together."""

from functools import partial

import numpy as np

from dagdc._data import Cohort, Design, Request, choose, lay_out, summarise
from dagdc._data.messages import held_back
from dagdc._methods import partition
from dagdc._methods.settings import Settings
from dagdc._parallel import budget
from dagdc._result import Fit
from dagdc._result.fit import Deferred
from dagdc._result.variation import WithLag
from dagdc._stats import profiles

_MOST_VARIABLES, _MOST_SUBJECTS, _MOST_CELLS = 32, 2000, 1 << 20  # time budgets
_FEWEST_SUBJECTS = 40  # of a sample; fewer would seldom show a gap
_SERIES = 1.5  # the lagged correlations' mean square, over what independent rows would give


def asked(fit: Fit, design: Design, request: Request, settings: Settings) -> Deferred | None:
    """Keep a copy of some subjects' rows, for a trial of `request`, which has one lag."""
    cohort, segments, used = design.cohort, fit.segments, fit.sample.used
    is_open = not (fit.columns.lags or fit.groups or settings.n_clusters or fit.recipe.covariates)
    if not is_open or segments is None or segments.has_targets or fit.columns.d > _MOST_VARIABLES:
        return None
    room = _MOST_CELLS * len(cohort) // cohort._rows.size
    if room < min(_FEWEST_SUBJECTS, len(used)):
        return None
    if len(cohort) <= (room := min(room, _MOST_SUBJECTS)):
        sample = cohort._with_rows(cohort._rows.copy())  # they may be the user's own array
    else:
        everyone = np.ones(len(used), dtype=bool)
        sample = cohort._take(used[profiles.thinned(segments.gram, everyone, room)])
    return Deferred(WithLag, partial(_tried, sample, request, settings))


@budget.of(1)
def _tried(cohort: Cohort, request: Request, settings: Settings) -> WithLag:
    try:
        with held_back():  # warnings would concern a fit that nobody asked for
            segments = summarise(lay_out(cohort, choose(cohort, request, 1)), 1)
    except ValueError:  # too few rows have a past
        return WithLag(0)
    d = segments.columns.d
    lagged = np.nan_to_num(profiles.correlations(segments.gram)[:, :d, d:])
    if np.mean(lagged**2 * segments.freedom[:, None, None]) < _SERIES:
        return WithLag(0)
    return WithLag(partition.find(segments, settings, 1).count)
