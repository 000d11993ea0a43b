"""Small tools for sentences and labels."""

import re
from collections.abc import Iterable

from dagdc._data import Columns
from dagdc._data.messages import counted

POSITIVE, NEGATIVE = "#0072B2", "#D55E00"  # Okabe and Ito's blue and vermilion
UNSIGNED = "#7B5EA7"  # of a curve that both rises and falls
# Paul Tol's colour-blind-safe tones, apart from the blue and vermilion that mean sign.
_CLUSTER_COLOURS = (
    *("#332288", "#44AA99", "#DDAA33", "#AA4499", "#117733", "#88CCEE"),
    *("#882255", "#999933", "#CC6677", "#222222", "#EE99AA", "#997700"),
)

# No terminal, font or XML document can show these.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def cluster_colour(cluster: int) -> str:
    """Return a cluster's colour; those that figures do not show one by one are grey."""
    return _CLUSTER_COLOURS[cluster] if cluster < len(_CLUSTER_COLOURS) else "#9aa5b1"


def visible(name: object) -> str:
    """Return a name as typed, with any control character spelled out."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(name))


def joined(items: Iterable[object], most: int = 8) -> str:
    """Return "a, b and c", or "a, b and 5 more"."""
    words = [visible(item) for item in items]
    if len(words) > most + 1:
        words[most:] = [f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def number(value: float, sign: str = "") -> str:
    """Format with two decimals, or with two significant digits where those would show none."""
    return f"{value:{sign}.2f}" if value == 0 or 0.01 <= abs(value) < 1e4 else f"{value:{sign}.2g}"


def lag_name(lag: int) -> str:
    """Name a lag in words."""
    return f"{counted(lag, 'step')} later" if lag else "same time"


def probability(value: float) -> str:
    """Write a p-value or a q-value as journals do."""
    return "< 0.001" if value < 0.001 else f"{value:.{3 if value < 0.1 else 2}f}"


def p_value(value: float) -> str:
    """Write "p = 0.012" or "p < 0.001"."""
    return f"p {'' if value < 0.001 else '= '}{probability(value)}"


def q_value(value: float) -> str:
    """Write "q = 0.012" or "q < 0.001"."""
    return "q" + p_value(value)[1:]


def edge_name(columns: Columns, predictor: int, effect: int, directed: bool) -> str:
    """Name an edge as "a → b", "a — b" or "a → b (lag 1)"."""
    cause, lag = columns.variables[columns.source[predictor]], columns.lag[predictor]
    name = (
        f"{visible(cause)} {'→' if directed or lag else '—'} {visible(columns.variables[effect])}"
    )
    return name + (f" (lag {lag})" if lag else "")
