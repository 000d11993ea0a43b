"""Choose the columns to model, and read their values."""

import re
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dagdc._data.messages import counted, listing
from dagdc._data.names import expand_ranges, name_key
from dagdc._reading.columns import bookkeeping, scales
from dagdc._reading.columns.answers import Answers, has_few_answers, read_answers
from dagdc._reading.layout.placement import Placement
from dagdc._reading.layout.ranks import read_ranks
from dagdc._reading.layout.study import Study
from dagdc._reading.layout.times import read_times
from dagdc._reading.numbers import distinct, parse_numbers
from dagdc._reading.options import Options, expand_patterns
from dagdc._reading.table import Remarks
from dagdc._types import Floats, Ints

_DECORATED = re.compile(r"[-(<>$€£]+ ?[\d.,]+\)?|-?[\d.,]+(?: ?[-%€]| [^\d\s]{1,4})")
_TEXT, _MOSTLY_TEXT = "not numeric", "numeric in part, but mostly text"


class Variables(NamedTuple):
    """The columns that reach the cohort, by name, and for every other why it does not."""

    values: dict[str, Floats]
    covariates: dict[str, Floats]
    unused: dict[str, str]
    from_words: set[str]
    remarks: dict[str, Remarks]  # to be made of each variable that stays


def read_variables(
    study: Study, options: Options, placement: Placement, remarks: Remarks
) -> Variables:
    """Choose and read the variables and the covariates."""
    roles = placement.roles
    extra = _listed(study, options.covariates, "covariates", roles)
    excluded = expand_patterns(options.exclude, [n for n in study.names if n not in roles])
    unused = {study.resolve(name, "exclude"): "excluded" for name in excluded} | roles
    if options.variables is None:
        names = [name for name in study.names if name not in unused and name not in extra]
        found = _detected(study, names, options, placement, unused, remarks)
    else:
        names = [n for n in _listed(study, options.variables, "variables", roles) if n not in extra]
        for name in roles.keys() & set(names):
            raise ValueError(f"{name!r} is {roles[name]}, so it cannot also be a variable.")
        found = {n: read_answers(study, n, options, flags=True) for n in names if n not in unused}
    unread = [answers.unread for answers in found.values() if answers.unread]
    values = {name: _checked(answers, name, study, unread) for name, answers in found.items()}
    covariates = {name: _covariate(study, name, roles, options, remarks) for name in extra}
    unused = {
        name: unused.get(name, "not among the variables")
        for name in study.names
        if name not in values and name not in covariates
    }
    if not values:
        reasons = "; ".join(f"{name!r}: {why}" for name, why in list(unused.items())[:8])
        raise ValueError(
            f"{study.tables[0].origin} has no numeric column to model ({reasons}). Name the "
            "variables (--variables), or check the separator (--separator)."
        )
    if study.has_unnamed():
        unused["(unnamed)"] = "has no name, like an index or row names"
    from_words = {name for name, answers in found.items() if answers.from_words}
    return Variables(values, covariates, unused, from_words, {n: found[n].remarks for n in values})


def _listed(study: Study, given: list[str], option: str, roles: dict[str, str]) -> list[str]:
    listed = expand_ranges(given, study.names, keep=lambda name: name not in roles)
    listed = expand_patterns(listed, [name for name in study.names if name not in roles])
    names = [study.resolve(name, option) for name in listed]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{option} lists {listing(repeated)} more than once.")
    return names


def _detected(
    study: Study,
    names: list[str],
    options: Options,
    placement: Placement,
    unused: dict[str, str],
    remarks: Remarks,
) -> dict[str, Answers]:
    """Read the columns that are measurements, and add the others' reasons to `unused`."""
    found, worded, export = {}, {}, bookkeeping.is_export(study.names)
    owner, order = placement.segment, placement.order()
    for name in names:
        reason = study.aside.get(name) or _unfit(name, study, options)
        answers = None if reason else read_answers(study, name, options)
        if reason in (_TEXT, _MOSTLY_TEXT) and has_few_answers(study, name):
            answers = read_answers(study, name, options)
            if answers.by_levels or (answers.from_words and not answers.parsed.words.any()):
                reason = None
            elif answers.unread and _varies(study, name, owner, order):
                worded[name] = answers.unread
        if answers and reason is None:
            values = answers.parsed.values
            reason = bookkeeping.counting_reason(name, values, owner, order)
            gaps = (
                reason == bookkeeping.CONSTANT and not answers.from_words and np.isnan(values).any()
            )
            if gaps and _varies(study, name, owner, order):
                remarks.absorb(answers.remarks)  # as when None and 1 are the only answers
            reason = reason or bookkeeping.survey_reason(name, values, study.names, export)
        if reason == bookkeeping.CONSTANT and placement.occasions:
            reason = "constant within every occasion"
        if reason:
            unused[name] = reason
        elif answers:
            found[name] = answers
    _point_out_scales(study, worded, found, remarks)
    return found


def _varies(study: Study, name: str, owner: Ints, order: Ints) -> bool:
    """Tell whether some subject has two different texts in a column."""
    codes, texts = distinct(study.text(name))
    rows = order[np.array([bool(text.strip()) for text in texts])[codes[order]]]
    return bool(((np.diff(codes[rows]) != 0) & (np.diff(owner[rows]) == 0)).any())


def _point_out_scales(
    study: Study, worded: dict[str, list[str]], found: dict[str, Answers], remarks: Remarks
) -> None:
    """Offer `levels` for words that are a common scale's, or that several columns share."""
    words = {n: {w for w in answers if not w.isdecimal()} for n, answers in worded.items()}
    uses = Counter(word for own in words.values() for word in own)
    likely = {
        name: worded[name]
        for name, own in words.items()
        if len(worded[name]) > 2 or scales.is_familiar(worded[name])
        if scales.is_familiar(worded[name]) or 2 * sum(uses[word] > 1 for word in own) > len(own)
    }
    if worded and not found:
        likely = likely or worded
        raise ValueError(
            f"{study.tables[0].origin} has no numeric column to model, but the answers in "
            f"{listing(likely)} are words. {scales.advice(list(likely.values()))}"
        )
    if likely:
        advice = scales.advice([*likely.values(), *(a.unread for a in found.values() if a.unread)])
        remarks.add(f"Left out {listing(likely)}, whose answers are words. {advice}", loud=True)
        for answers in found.values():
            answers.kindred = list(likely.values())


def _covariate(
    study: Study, name: str, roles: dict[str, str], options: Options, remarks: Remarks
) -> Floats:
    """Read numbers or answers; failing that, dates and clock times as seconds, or blocks' ranks."""
    role = roles.get(name, "")
    if "subject" in role:
        raise ValueError(f"{name!r} is {role}, so it cannot also be a covariate.")
    answers = read_answers(study, name, options.for_labels() if role else options, flags=True)
    if answers.parsed.words.any():
        with suppress(ValueError):
            return read_times(study, name, options.for_labels()).values
        if "time" in role:  # the rest are rows without answers, or the time column is refused
            return answers.parsed.values
        if "block" in role or "occasion" in role:
            ranks = read_ranks(study, name, options.for_labels(), remarks).codes
            return np.where(ranks < 0, np.nan, ranks)
    remarks.absorb(answers.remarks)
    return _checked(answers, name, study, [answers.unread])


def _unfit(name: str, study: Study, options: Options) -> str | None:
    """Say why a column is no variable, as far as its name and a sample of its cells show."""
    if bookkeeping.INDEX.fullmatch(name_key(name)):
        return "an index or row names"
    pieces = study.pieces(name, required=False)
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
        return _MOSTLY_TEXT if 10 * numbers > words else _TEXT
    if bookkeeping.TIME.fullmatch(name_key(name)):
        return "looks like a time"
    if study.share(name) < 0.5:
        return f"numeric, but absent from {counted(len(study.lacking(name)), 'table')}"
    return None


def _checked(answers: Answers, name: str, study: Study, unread: list[list[str]]) -> Floats:
    """Refuse a column in which some cell is not a number, naming the first."""
    parsed, scale = answers.parsed, ""
    if answers.unread:
        scale = f" Or is it an answer? {scales.advice(unread + answers.kindred)}"
    for mask, problem in (
        (
            parsed.words,
            "is not a number. Correct it, declare it missing with missing_values "
            "(--missing-values), or leave the column out with exclude (--exclude)." + scale,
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
