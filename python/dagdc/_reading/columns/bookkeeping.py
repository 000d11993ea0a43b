"""Recognise columns that label, count or time the rows, or describe how a survey went."""

import re

import numpy as np

from dagdc._data.names import name_key
from dagdc._reading.layout.subjects import IDENTIFIER
from dagdc._reading.layout.times import unix_ticks
from dagdc._types import Floats, Ints

CONSTANT = "constant within every subject"

# These patterns apply to the keys of names.
INDEX = re.compile(r"unnamed:[\d:]+|__indexlevel\d+__|\.\.\.\d+|rownames?|#")
TIME = re.compile(
    r"(?:time(?:stamp)?|date(?:time)?|duration|elapsed|onset|seconds|unix(?:time)?)"
    r"(?:[(\[]?(?:in)?(?:sec|secs|seconds|ms|min|minutes|utc|unix|s|h)[)\]]?)?"
    r"|.*time(?:stamp|zone).*|duration\W*(?:in)?seconds.*"
    r"|(?:start|end|finish|submit)(?:date|time)"
)
_COUNTER = re.compile(  # these names count only where the values are whole numbers
    r"(?:index|idx|row|obs|observation|occasion|beep|prompt|day|week|wave|visit|trial|session|run|"
    r"block|scan|frame|timepoint|counter)(?:id|nr|no|num|number|var|index)?"
)
_SURVEY = re.compile(  # of Qualtrics, REDCap, LimeSurvey, SoSci Survey and the diary apps
    r"(?:location|gps|geo|loc)\W*(?:lat|lon|long|lng|altitude|accuracy|speed|bearing)|"
    r".*(?:latitude|longitude)\W*|.*(?:firstclick|lastclick|pagesubmit|clickcount)|"
    r"q(?:recaptcha|relevantid|totalduration|duplicate|ballotbox|straightlining|unanswered).*|"
    r"redcap.*|lastpage|maxpage|missrel|degtime|time(?:sum|rsi)|interviewtime|grouptime\d+|"
    r"deltautc|utcoffset|totalrt|triggercounter|remindersdelivered|completedsession|"
    r"(?:survey|form|questionnaire|session|completion|response|interview|beep|prompt)"
    r"(?:duration|length|delay|lapse)(?:\W.*|s|secs?|seconds|ms|mins?|minutes)?|"
    r"completiontime.*|timetocomplete.*"
)
# These names may be an item's too, so they count only in what is plainly a survey's export.
_IN_EXPORT = re.compile(
    r"status|finished|completed?|expired|missing|seed|lat|lon|lng|altitude|battery(?:level)?|"
    r"response(?:time|latency).*|time\d{3}|(?:reminder|notification)s?(?:no|nr|number|count)?"
)
_EXPORT_SIGNS = re.compile(r"responseid|recordeddate|distributionchannel|sentbeepid|formstarttime")
# These apply to names as they are written.
_DISPLAY_ORDER = re.compile(r".+_DO(?:_.+)?")
_ANY_ID = re.compile(r".*(?:[\W_](?i:id)|[a-z]I[Dd])")  # "beepId", but not "paranoid"
_SAMPLE = 50_000  # rows on which a column is judged
_SORTED_SAMPLE = 1_000  # and on which it is sorted, which costs more


def is_export(names: list[str]) -> bool:
    """Tell whether a table has a column that only survey software writes."""
    return any(_SURVEY.fullmatch(k) or _EXPORT_SIGNS.fullmatch(k) for k in map(name_key, names))


def survey_reason(name: str, values: Floats, names: list[str], export: bool) -> str | None:
    """Recognise what survey software records about an answer; `names` are all the columns'."""
    key = name_key(name)
    found = _SURVEY.fullmatch(key) or (
        export and (_IN_EXPORT.fullmatch(key) or _DISPLAY_ORDER.fullmatch(name))
    )
    if key.strip("(%)") == "progress":  # a percentage, mostly 100, unlike progress towards a goal
        certain = np.mean(values[~np.isnan(values)] == 100) > 0.5
    elif re.search(r"[\W_]complete\W?$", name, re.IGNORECASE):  # REDCap's status of a form
        certain = 2 in values and set(np.unique(values[~np.isnan(values)])) <= {0, 1, 2}
    else:  # SEMA times each item
        certain = name.upper().endswith("_RT") and "totalrt" in map(name_key, names)
    return "looks like a survey's bookkeeping" if found or certain else None


def counting_reason(name: str, values: Floats, owner: Ints, order: Ints) -> str | None:
    """Recognise numbers that label or count the rows rather than measure something."""
    present = order[np.isfinite(values[order])]
    for rows in (present[:_SAMPLE], present):
        x, same = values[rows], owner[rows][1:] == owner[rows][:-1]
        with np.errstate(over="ignore"):
            steps = np.diff(x)[same]
        if steps.any():
            break
    else:
        # One value among a subject's many rows is constant too, as an age on an intake row is.
        return CONSTANT if len(order) > len(np.unique(owner[order])) else None
    key, whole = name_key(name), bool((x == np.round(x)).all())
    if whole and (IDENTIFIER.fullmatch(key) or _ANY_ID.fullmatch(name)):
        return "looks like an identifier"
    if unix_ticks(x):
        return "looks like a time"
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    counting = np.count_nonzero(steps == 1)
    if whole and (_COUNTER.fullmatch(key) or counting >= max(0.6 * len(steps), 30)):
        return "looks like a counter"
    stride = np.quantile(steps, 0.5, method="lower")  # of a counter in other units
    if (
        len(steps) >= 50
        and 0 < abs(stride) < np.inf
        and np.isclose(steps, stride, 0.03, 0).mean() > 0.6
    ):
        return "looks like a counter" if whole else "looks like a time"
    # Noise is not monotone for long; a clock may restart now and then, with a new day or run.
    if min(rising, falling) <= 0.1 * (
        max(rising, falling) - 12
    ) and rising + falling > same.size - len(steps):
        return "looks like a counter" if whole else "looks like a time"
    ends = np.flatnonzero(~same)  # a sample of whole subjects, as their rows may be mixed
    end = next(iter(ends[np.cumsum(same)[ends] >= _SORTED_SAMPLE]), len(same))
    x, whose, same = x[: end + 1], owner[rows[: end + 1]], same[:end]
    with np.errstate(over="ignore"):
        spacing = np.diff(x[np.lexsort((x, whose))])[same]
    usual = np.median(spacing)
    enough = len(steps) >= (4 if counting == len(steps) else 20)
    if enough and spacing.min() > 0 and np.isclose(spacing, usual, 1e-3, 0).mean() > 0.7:
        return "looks like a counter" if whole else "looks like a time"
    return None
