"""Read a column whose answers have anchors, such as "4 (very much)", or are words."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from dagdc._data.messages import listing
from dagdc._reading.cells import is_missing, plain_spelling, to_number
from dagdc._reading.columns import scales
from dagdc._reading.layout.study import Study
from dagdc._reading.numbers import Parsed, distinct, parse_numbers
from dagdc._reading.options import Options
from dagdc._reading.table import Remarks
from dagdc._types import Floats

_NUMBER, _LABEL = r"(?P<number>[-+]?\d{1,4})", r"(?P<label>[^\W\d_].*?)"
_ANCHORS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rf"{_NUMBER}\s*(?:[-=:.,)\N{{EM DASH}}]\s*{_LABEL})",
        rf"{_NUMBER}\s*[(\[]{_LABEL}[)\]]",
        rf"[(\[]{_NUMBER}[)\]]\s*{_LABEL}",
        rf"{_LABEL}\s*(?:[(\[]|= ?|: ){_NUMBER}[)\]]?",
    )
]
# These also fit "2 hours", so they count only where the number never stands alone.
_LOOSE_ANCHORS = [re.compile(rf"{_NUMBER}\s+{_LABEL}"), re.compile(rf"{_LABEL}\s+{_NUMBER}")]
NO_ANSWER = re.compile(
    r"\b(?:missing|refus|declin|skip|prefer not|(?:do ?n.?t|do not) know|no (?:answer|response)|"
    r"not (?:applicable|answered|asked|shown)|does not apply|n/?a\b|dk\b|keine angabe|weiss nicht)"
)
_MOST_WORDS = 120  # a column with more is free text
_MOST_POINTS = 12  # of a scale that an error offers as an option


@dataclass
class Answers:
    """A column's numbers, and what was made of its words."""

    parsed: Parsed
    from_words: bool = False  # some cells were words, and are now numbers
    by_levels: bool = False
    unread: list[str] = field(default_factory=list)  # all its answers, if few and some are words
    kindred: list[list[str]] = field(default_factory=list)  # those of columns left out as words
    remarks: Remarks = field(default_factory=Remarks)


def read_answers(study: Study, name: str, options: Options, *, flags: bool = False) -> Answers:
    """Read a column; with `flags`, TRUE and FALSE count as 1 and 0."""
    labels, pieces = study.value_labels(name), study.pieces(name)
    stated = {word for scale in options.levels for word in scales.numbered(scale)}
    if any(to_number(w) is None and scales.word_key(w) in stated for w in labels.values()):
        labels, pieces = {}, [(study.text(name), None)]  # levels override the file's codes
    answers = Answers(parse_numbers(pieces, name, options, flags=flags))
    if labels:
        _heed_labels(answers, labels, study, name, options)
    elif any(pa.types.is_string(piece.type) for piece, _ in pieces):
        _read_words(answers, study, name, options)
    return answers


def has_few_answers(study: Study, name: str) -> bool:
    """Tell whether a column of words may be a scale: it is in every table, and no free text."""
    try:
        parts = (study.text(name, rows=rows) for rows in (1_000, None))  # a glance often suffices
        return all(len(part.unique()) <= _MOST_WORDS for part in parts)
    except ValueError:  # a column that is not used may hold anything, or be absent
        return False


def _read_words(answers: Answers, study: Study, name: str, options: Options) -> None:
    values, is_word = answers.parsed.values, answers.parsed.words
    rows = np.flatnonzero(np.isnan(values))
    codes, texts = distinct(study.text(name).take(rows)) if len(rows) else (rows, [])
    if len(texts) > _MOST_WORDS:
        return
    declared = set(map(scales.word_key, options.missing_values))
    spelled = set(np.unique(codes[is_word[rows]]).tolist())
    words = {
        i: text.strip()
        for i, text in enumerate(texts)
        if i in spelled or scales.word_key(text) in scales.NONE - declared
    }
    if not words:
        return
    numbers = np.unique(values[np.isfinite(values)])
    meanings = _meanings(answers, list(words.values()), numbers, name, options)
    for i, word in words.items():
        if word in meanings:
            cells = rows[codes == i]
            gone = (
                meanings[word] in map(to_number, options.missing_values) and not answers.by_levels
            )
            values[cells], is_word[cells] = np.nan if gone else meanings[word], False
    answers.from_words = any(not is_missing(word) for word in meanings)
    left = [word for word in words.values() if word not in meanings]
    if is_word.any():
        if len(words) + len(numbers) <= _MOST_POINTS and not (numbers % 1).any():
            answers.unread = [*words.values(), *(f"{number:g}" for number in numbers)]
    elif left:
        _doubt_none(answers, left[0], name)


def _meanings(
    answers: Answers, words: list[str], numbers: Floats, name: str, options: Options
) -> dict[str, float]:
    """Give the words' numbers by the first rule that fits: levels, anchors, or yes and no."""
    keys = {word: scales.word_key(word) for word in words}
    covered = [(sum(k in scales.numbered(s) for k in keys.values()), s) for s in options.levels]
    count, scale = max(covered, key=lambda pair: pair[0], default=(0, []))
    anchored = {} if (numbers % 1).any() else _anchored(words, numbers)
    pair = next((pair for pair in scales.YES_NO if set(keys.values()) <= set(pair)), None)
    if count and count >= (len(words) if pair else max(len(anchored), len(words) / 2)):
        codes = scales.numbered(scale)
        if len(numbers) and not scales.is_anchored(scale):
            if not all(f"{number:g}" in codes for number in numbers):
                return {}  # nothing says where these numbers stand among the words
            bare = np.isfinite(values := answers.parsed.values)
            places = np.array([codes[f"{number:g}"] for number in numbers])
            values[bare] = places[np.searchsorted(numbers, values[bare])]
        answers.by_levels = True
        answers.remarks.add(f"Read {scales.described(scale)}, in", repr(name))
        return anchored | {word: codes[key] for word, key in keys.items() if key in codes}
    if anchored:
        answers.remarks.add("Read answers such as '4 (very much)' as their numbers, in", repr(name))
        for word, code in anchored.items():
            _doubt_label(answers, code, word, name, options)
        return anchored
    if pair and set(numbers) <= {0, 1}:
        answers.remarks.add(f"Read {pair[0]!r} as 0 and {pair[1]!r} as 1, in", repr(name))
        return {word: float(pair.index(key)) for word, key in keys.items()}
    return {}


def _anchored(words: list[str], numbers: Floats) -> dict[str, float]:
    """Give the numbers in answers that have one, if each label always has the same number."""
    found: dict[str, float] = {}
    codes: dict[str, float] = {}
    for word in words:
        text = " ".join(plain_spelling(word).split())
        for pattern in _ANCHORS + _LOOSE_ANCHORS:
            if match := pattern.fullmatch(text):
                code, label = float(match["number"]), match["label"].casefold()
                loose = pattern in _LOOSE_ANCHORS
                if loose and (code in numbers or len(label) < 3 or re.search(r"\d", label)):
                    break
                if codes.setdefault(label, code) != code:
                    return {}  # a unit, as in "3 days" and "4 days"
                found[word] = code
                break
    # Two labels for one number are dates or categories, as in "3 May" and "3 June".
    return found if len(set(codes.values())) == len(codes) else {}


def _heed_labels(
    answers: Answers, labels: dict[float, str], study: Study, name: str, options: Options
) -> None:
    values = answers.parsed.values
    declared = set(map(scales.word_key, options.missing_values))
    values[np.isin(values, [c for c, w in labels.items() if scales.word_key(w) in declared])] = (
        np.nan
    )
    answers.remarks.add("Modelled the codes that lie behind the value labels, in", repr(name))
    for code in np.intersect1d(values, list(labels)):
        _doubt_label(answers, code, labels[code], name, options)
    if disputed := study.disputed_labels(name):
        answers.remarks.add(
            f"The tables give different codes to {listing(disputed, 3)}; list the answers from the "
            "lowest to the highest as levels (--levels). Found in",
            repr(name),
            loud=True,
        )


def _doubt_label(answers: Answers, code: float, label: str, name: str, options: Options) -> None:
    if NO_ANSWER.search(label.casefold()) and code not in map(to_number, options.missing_values):
        answers.remarks.add(
            f"{label!r} was read as {code:g}, but seems to be no answer; if so, declare it with "
            f"missing_values ({scales.as_option('missing-values', [label])}). Found in",
            repr(name),
            loud=True,
        )


def _doubt_none(answers: Answers, word: str, name: str) -> None:
    """Point out a None that may be the answer below 1, as on a scale of pain or of drinks."""
    known = answers.parsed.values[np.isfinite(answers.parsed.values)]
    if answers.by_levels:
        remedy = "add it to levels (--levels)"
    elif len(known) and known.min() > 0 and not (known % 1).any():
        lowest = int(known.min() == 2)  # the scale counts from 1 or from 0
        remedy = f"say so with levels ({scales.as_option('levels', [f'{word}={lowest}'])})"
    else:
        return
    answers.remarks.add(
        f"{word!r} was read as missing, but may be the scale's lowest answer. If it is, {remedy}; "
        f"if not, confirm it with --missing-values {word}. Found in",
        repr(name),
        loud=True,
    )
