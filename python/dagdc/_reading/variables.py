"""Choose the columns to model, and read their values."""

import re
from collections import Counter

import numpy as np

from dagdc._data.messages import counted, listing, warn
from dagdc._data.names import expand_ranges, name_key
from dagdc._reading.numbers import Parsed, parse_numbers
from dagdc._reading.options import Options
from dagdc._reading.study import Study
from dagdc._reading.subjects import IDENTIFIER
from dagdc._reading.table import Remarks
from dagdc._reading.times import unix_ticks
from dagdc._types import Floats, Ints

# These patterns apply to the keys of names.
_INDEX = re.compile(r"unnamed:[\d:]+|__indexlevel\d+__|\.\.\.\d+|rownames?|#")
_TIME = re.compile(
    r"(?:time(?:stamp)?|date(?:time)?|duration|elapsed|onset|seconds|unix(?:time)?)"
    r"(?:[(\[]?(?:in)?(?:sec|secs|seconds|ms|min|minutes|utc|unix|s|h)[)\]]?)?"
    r"|.*time(?:stamp|zone).*|duration\W*(?:in)?seconds.*"
)
_COUNTER = re.compile(  # these names count only where the values are whole numbers
    r"(?:index|idx|row|obs|observation|occasion|beep|prompt|day|week|wave|visit|trial|session|run|"
    r"block|scan|frame|timepoint|counter)(?:id|nr|no|num|number|var|index)?"
)
# These apply to names and cells as they are written.
_ANY_ID = re.compile(r".*(?:[\W_](?i:id)|[a-z]I[Dd])")  # "beepId", but not "paranoid"
_DECORATED = re.compile(r"[-(<>$€£]+ ?[\d.,]+\)?|-?[\d.,]+(?: ?[-%€]| [^\d\s]{1,4})")
_SAMPLE = 50_000  # rows on which a column is judged


def read_variables(
    study: Study,
    options: Options,
    roles: dict[str, str],
    owner: Ints,
    order: Ints,
    remarks: Remarks,
) -> tuple[dict[str, Floats], dict[str, str]]:
    """Give the variables' values by name, and for every other column why it is not used.

    `order` lists the rows subject by subject, and `roles` the columns that have another purpose.
    """
    unused = {study.resolve(name, "exclude"): "excluded" for name in options.exclude} | roles
    values = {}
    if options.variables is not None:
        for name in _requested(study, options.variables, roles):
            if name not in unused:
                parsed = parse_numbers(study.pieces(name), name, options, flags=True)
                values[name] = _checked(parsed, name, study)
    else:
        guessed = []
        for name in (name for name in study.names if name not in unused):
            reason = _unfit(name, study, options)
            if reason is None:
                parsed = parse_numbers(study.pieces(name), name, options)
                reason = _bookkeeping(name, parsed.values, owner, order)
            if reason is None:
                values[name] = _checked(parsed, name, study)
                continue
            unused[name] = reason
            guessed += [f"{name!r} ({reason})"] if reason.startswith(("looks", "numeric")) else []
        if guessed and values:
            warn(
                f"Left out {', '.join(guessed[:8])}{', ...' if guessed[8:] else ''}. To model a "
                "column, name it in variables (--variables); to order rows by it, give it as time "
                "(--time)."
            )
    unused = {n: unused.get(n, "not among the variables") for n in study.names if n not in values}
    if not values:
        reasons = "; ".join(f"{name!r}: {why}" for name, why in list(unused.items())[:8])
        raise ValueError(
            f"{study.tables[0].origin} has no numeric column to model ({reasons}). Name the "
            "variables (--variables), or check the separator (--separator)."
        )
    if study.has_unnamed():
        unused["(unnamed)"] = "has no name, like an index or row names"
    return values, unused


def _requested(study: Study, variables: list[str], roles: dict[str, str]) -> list[str]:
    listed = expand_ranges(variables, study.names, keep=lambda name: name not in roles)
    names = [study.resolve(name, "variables") for name in listed]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"variables lists {listing(repeated)} more than once.")
    for name in roles.keys() & set(names):
        raise ValueError(f"{name!r} is {roles[name]}, so it cannot also be a variable.")
    return names


def _unfit(name: str, study: Study, options: Options) -> str | None:
    """Say why a column is no variable, as far as its name and a sample of its cells show."""
    if _INDEX.fullmatch(name_key(name)):
        return "an index or row names"
    pieces = list(study.pieces(name, required=False))
    for step in (1 + len(study) // 2_000, 1):  # a sparse column needs a full look
        sample = [(p.take(np.arange(0, len(p), step)), mark) for p, mark in pieces]
        parsed = parse_numbers(sample, name, options)
        numbers, words = np.count_nonzero(~np.isnan(parsed.values)), parsed.words.sum()
        if numbers + words >= 100 or step == 1:
            break
    if not numbers and not words:
        return "empty"
    if words > numbers:
        texts = (cell for piece, _ in sample for cell in piece[:20].to_pylist())
        example = next((cell for cell in map(str, texts) if _DECORATED.fullmatch(cell)), None)
        if example is not None:
            return f"numeric, but with symbols or units as in {example!r}"
        return "numeric in part, but mostly text" if 10 * numbers > words else "not numeric"
    if _TIME.fullmatch(name_key(name)):
        return "looks like a time"
    if study.share(name) < 0.5:
        return f"numeric, but absent from {counted(len(study.lacking(name)), 'table')}"
    return None


def _bookkeeping(name: str, values: Floats, owner: Ints, order: Ints) -> str | None:
    """Recognise numbers that label or count the rows rather than measure something."""
    present = order[np.isfinite(values[order])]
    for rows in (present[:_SAMPLE], present):
        x, same = values[rows], owner[rows][1:] == owner[rows][:-1]
        with np.errstate(over="ignore"):
            steps = np.diff(x)[same]
        if steps.any():
            break
    else:
        return "constant within every subject" if len(steps) else None
    key, whole = name_key(name), bool((x == np.round(x)).all())
    if whole and (IDENTIFIER.fullmatch(key) or _ANY_ID.fullmatch(name)):
        return "looks like an identifier"
    if unix_ticks(x):
        return "looks like a time"
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    counting = np.count_nonzero(steps == 1)
    if whole and (_COUNTER.fullmatch(key) or counting >= max(0.6 * len(steps), 30)):
        return "looks like a counter"
    # Noise is not monotone for long; a clock may restart now and then, with a new day or run.
    if min(rising, falling) <= 0.1 * (
        max(rising, falling) - 12
    ) and rising + falling > same.size - len(steps):
        return "looks like a counter" if whole else "looks like a time"
    with np.errstate(over="ignore"):
        spacing = np.diff(x[np.lexsort((x, owner[rows]))])[same]  # whatever the order of the rows
    usual = np.median(spacing)
    enough = len(steps) >= (4 if counting == len(steps) else 20)
    if enough and spacing.min() > 0 and np.isclose(spacing, usual, 1e-3, 0).mean() > 0.7:
        return "looks like a counter" if whole else "looks like a time"
    return None


def _checked(parsed: Parsed, name: str, study: Study) -> Floats:
    """Refuse a column in which some cell is not a number, naming the first."""
    for mask, problem in (
        (
            parsed.words,
            "is not a number. Correct it, declare it missing with missing_values "
            "(--missing-values), or leave the column out with exclude (--exclude).",
        ),
        (
            parsed.undecided,
            "may have a decimal comma or a thousands separator. Set decimal (--decimal) to ',' "
            "for the first or '.' for the second.",
        ),
        (np.isinf(parsed.values), "is infinite. Correct it, or leave the cell empty."),
    ):
        if mask.any():
            row, count = int(mask.argmax()), int(mask.sum())
            cell = study.text(name)[row].as_py()[:60]
            more = f" (the first of {count:,} such cells)" if count > 1 else ""
            raise ValueError(f"{study.where(row, name)}: {cell!r}{more} {problem}")
    return parsed.values
