"""Tables and words for what is asked of a fit beyond its clusters and graphs.

Each module answers one question, and has nothing to say where the fit does not raise it.
"""

from typing import Any

import pandas as pd

from dagdc._data.recorded import Recorded
from dagdc._output.questions import (
    adequacy,
    attributes,
    contrasts,
    effects,
    forecasts,
    groups,
    lags,
    levels,
    networks,
    own,
    replication,
)
from dagdc._questions import fit_indices
from dagdc._result import Fit

TABLES = (
    "effects",
    "fit_indices",
    "associations",
    "networks",
    "predictability",
    "levels",
    *contrasts.TABLES,
)


def tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """Return those of `TABLES` that the fit has."""
    found = {} if fit.is_curved else {"effects": effects.table(fit)}
    if fit_indices.adequacy(fit):
        found["fit_indices"] = adequacy.table(fit)
    if fit.associations:
        found["associations"] = attributes.table(fit)
    if networks.are_shown(fit):
        found["networks"] = networks.table(fit)
    if forecasts.are_checked(fit):
        found["predictability"] = forecasts.table(fit)
    if recorded := fit.answer(Recorded):
        found["levels"] = levels.table(fit, recorded)
    return found | contrasts.tables(fit)


def findings(fit: Fit) -> list[str]:
    """Say what the answers add to the finding."""
    return [
        *attributes.findings(fit),
        *own.findings(fit),
        *lags.findings(fit),
        *forecasts.findings(fit),
    ]


def cautions(fit: Fit) -> list[str]:
    """Say which of the answers should make a reader hesitate."""
    return [
        text for topic in (contrasts, replication, lags, adequacy) for text in topic.cautions(fit)
    ]


def sections(fit: Fit) -> dict[str, Any]:
    """Gather what questions.html shows. A section with nothing to say is None."""
    methods = groups.methods(fit), own.methods(fit), attributes.methods(fit), lags.methods(fit)
    return {
        "contrasts": contrasts.section(fit),
        "levels": levels.section(fit),
        "own": own.section(fit),
        "effects": effects.section(fit),
        "attributes": attributes.section(fit),
        "adequacy": adequacy.section(fit),
        "networks": networks.section(fit),
        "forecasts": forecasts.section(fit),
        "methods": " ".join(
            filter(None, (*methods, networks.methods(fit), contrasts.methods(fit)))
        ),
    }
