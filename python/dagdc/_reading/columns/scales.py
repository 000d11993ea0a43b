"""Rating scales in words: the numbers that `levels` gives them, and the option to suggest."""

import re

from dagdc._data.messages import shell_word
from dagdc._reading.cells import plain_spelling, to_number

NONE = frozenset({"none", "nil"})  # spellings of a missing value that are answers too
YES_NO = [
    *(("no", yes) for yes in ("yes", "sí", "sì", "si")),
    *((no, "ja") for no in ("nein", "nee", "nej", "nei")),
    *(("n", "y"), ("non", "oui"), ("não", "sim"), ("nie", "tak"), ("нет", "да"), ("否", "是")),
    ("unchecked", "checked"),  # of REDCap
]
# Common answers from low to high, in two halves. They only sort what an error suggests.
_LOW = (
    "strongly disagree|completely disagree|disagree strongly|very poor|very bad|very low|never|"
    "not at all|none|no|very slightly or not at all|almost never|very little|very slightly|"
    "disagree|poor|bad|low|rarely|seldom|not much|somewhat disagree|slightly disagree|"
    "disagree a little|slightly|slight|a little|a little bit|a bit|mild|mildly|occasionally|"
    "several days"
)
_HIGH = (
    "neither agree nor disagree|neutral|somewhat|some|sometimes|fair|average|medium|moderate|"
    "moderately|about half the time|more than half the days|slightly agree|agree a little|"
    "somewhat agree|quite|quite a bit|quite a lot|fairly often|often|frequently|agree|good|high|"
    "much|a lot|mostly|usually|most of the time|severe|very|very often|very good|very high|"
    "very much|a great deal|very severe|almost always|nearly every day|always|all the time|"
    "excellent|extreme|extremely|completely|agree strongly|strongly agree|completely agree"
)
_RANKS = {word: i - 1000 for i, word in enumerate(_LOW.split("|"))}
_RANKS |= {word: i + 1000 for i, word in enumerate(_HIGH.split("|"))}


def word_key(text: str) -> str:
    """Reduce an answer to what survives retyping."""
    return " ".join(plain_spelling(text).casefold().split())


def numbered(scale: list[str]) -> dict[str, float]:
    """Give each answer's number: as stated, or else counting on from a stated one, or from 1."""
    entries = list(map(_entry, scale))
    if len({word_key(word) for word, _ in entries}) < len(entries):
        raise ValueError(f"levels lists an answer twice: {', '.join(scale)}.")
    if all(code is not None for _, code in entries):
        return {word_key(word): code or 0.0 for word, code in entries}
    start = starts.pop() if len(starts := _starts(scale)) == 1 else 1.0
    if len(starts) > 1 and any(
        word != text for (word, _), text in zip(entries, scale, strict=True)
    ):
        raise ValueError(f"levels must give a number to every answer, or none: {', '.join(scale)}.")
    return {word_key(word): start + i for i, (word, _) in enumerate(entries)}


def is_anchored(scale: list[str]) -> bool:
    """Tell whether a scale's numbers are those that a column's own numbers stand for."""
    return len(_starts(scale)) == 1 or all(code is not None for _, code in map(_entry, scale))


def described(scale: list[str]) -> str:
    """Write "'Never' as 1, 'Often' as 2"."""
    codes = numbered(scale).values()
    return ", ".join(f"{_entry(text)[0]!r} as {c:g}" for text, c in zip(scale, codes, strict=True))


def is_familiar(answers: list[str]) -> bool:
    """Tell whether most of these answers are those of a common scale."""
    words = [answer for answer in answers if to_number(answer) is None]
    return 2 * sum(word_key(word) in _RANKS for word in words) > len(words)


def advice(columns: list[list[str]]) -> str:
    """Offer the answers found in some columns as an option for each scale among them."""
    found: list[dict[str, str]] = []
    for answers in sorted(columns, key=len, reverse=True):
        own = {word_key(answer): answer for answer in answers}
        for scale in found:
            shared = [key for key in own if key in scale]
            if 2 * len(shared) > len(own) and any(to_number(key) is None for key in shared):
                scale |= own
                break
        else:
            found.append(own)
    ordered = [sorted(scale.values(), key=_rank) for scale in found[:4]]
    known = all(word_key(a) in _RANKS or to_number(a) is not None for s in ordered for a in s)
    return (
        "Give the answers from the lowest to the highest as levels; "
        f"{'check' if known else 'correct'} the order in: "
        + " ".join(as_option("levels", scale) for scale in ordered)
    )


def as_option(flag: str, items: list[str]) -> str:
    """Write an option that takes a list, so that a shell hands it over unchanged."""
    cells = ('"' + i.replace('"', '""') + '"' if re.search('[,"]', i) else i for i in items)
    text = ",".join(" ".join(cell.split()) for cell in cells)
    return f"--{flag}{'=' if text.startswith('-') else ' '}{shell_word(text)}"


def _rank(answer: str) -> float:
    number = to_number(answer)
    return _RANKS.get(word_key(answer), 2000) if number is None else number


def _entry(text: str) -> tuple[str, float | None]:
    """Split "Never=0". A number stands for itself."""
    word, _, code = text.rpartition("=")
    if word.strip() and to_number(code) is not None:
        return word.strip(), to_number(code)
    return text, to_number(text)


def _starts(scale: list[str]) -> set[float]:
    """Give the first answer's number, as each stated number implies it."""
    return {code - i for i, (_, code) in enumerate(map(_entry, scale)) if code is not None}
