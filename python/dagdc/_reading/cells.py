"""What the text of a single cell means: a number, a missing value or a word."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from string import ascii_lowercase

# fmt: off
MISSING = frozenset({
    "", ".", "..", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", "na", "n/a", "n.a.", "n.a",
    "nan", "-nan", "+nan", "nat", "<na>", "(na)", "null", "none", "nil", "missing", "\\n", "k.a.",
    "#n/a", "#n/a n/a", "#na", "#nv", "#null!", "1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan",
    "*", "<no-response>", "<not-shown>",  # of Mplus and SEMA
    *(f".{letter}" for letter in ascii_lowercase),  # of Stata and SAS
})
# fmt: on

# These patterns serve both Python's engine and pyarrow's.
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
PLAIN = rf"^[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}$"
AMBIGUOUS = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"  # 1,234 is about one, or about a thousand
DECIMAL = {
    ".": rf"^[-+]?(?:[0-9]*|[0-9]{{1,3}}(?:[, '][0-9]{{3}})+)\.[0-9]+{_EXPONENT}$",
    ",": rf"^[-+]?(?:[0-9]*|[0-9]{{1,3}}(?:[. '][0-9]{{3}})+),[0-9]+{_EXPONENT}$",
}
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*")
_PLAIN, _AMBIGUOUS = re.compile(PLAIN), re.compile(AMBIGUOUS)
_USUAL = rf"-?[0-9]+(?:\.[0-9]+)?{_EXPONENT}"  # it matches in one way only, so it fails quickly
_ALL_USUAL = re.compile(rf"{_USUAL}(?:\x1f{_USUAL})*")
_DECIMAL = {mark: re.compile(pattern) for mark, pattern in DECIMAL.items()}
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\u200b\u200e\u200f\ufeff"))
_LOOKALIKES = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys(map(ord, "\N{MINUS SIGN}\N{EN DASH}"), ord("-")),
    **dict.fromkeys(map(ord, "\xa0\u2009\u202f"), ord(" ")),
    ord("\N{RIGHT SINGLE QUOTATION MARK}"): ord("'"),
}


def tidy(text: str) -> str:
    """Remove from a name what no one can see: padding, stray marks and the Unicode form."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\xa0", " ").strip())


def plain_spelling(text: str) -> str:
    """Write digits, signs and spaces in their ASCII forms."""
    return tidy(text).translate(_LOOKALIKES)


def is_missing(text: str) -> bool:
    """Recognise the usual spellings of a missing value."""
    return tidy(text).casefold() in MISSING


def to_number(text: str, decimal: str = ".") -> float | None:
    """Read a number in any common notation; `decimal` settles only those like 1,234."""
    text = plain_spelling(text).removeprefix("'")  # a spreadsheet's mark for "keep as text"
    if _AMBIGUOUS.match(text) and decimal not in text:
        return float(re.sub("[.,]", "", text))
    if _PLAIN.match(text) or re.fullmatch("[-+]?inf(inity)?", text.lower()):
        return float(text)
    for mark, pattern in _DECIMAL.items():
        if pattern.match(text):
            whole, _, fraction = text.rpartition(mark)
            return float(re.sub("[., ']", "", whole) + "." + fraction)
    return float(re.sub("[., ']", "", text)) if _GROUPED.fullmatch(text) else None


def kind(text: str) -> str:
    """Classify a cell as "number", "missing" or "word"."""
    return "number" if _PLAIN.match(text) else _rarer_kind(text)


def count_kinds(cells: Sequence[str]) -> Counter[str]:
    """Count the cells of each kind. Most rows and columns are judged in one match."""
    if _ALL_USUAL.fullmatch("\x1f".join(cells)):
        return Counter(number=len(cells))
    return Counter(map(kind, cells))


@lru_cache(maxsize=4096)
def _rarer_kind(text: str) -> str:
    if is_missing(text):
        return "missing"
    return "word" if to_number(text) is None else "number"


def decimal_mark(cells: list[str], separator: str | None) -> str | None:
    """Tell the decimal mark from a sample of numbers, if they show it."""
    if "," not in (together := "".join(cells)):
        return "." if "." in together else None
    telling = [cell for cell in cells if not _AMBIGUOUS.match(cell)]
    shown = [mark for mark, pattern in _DECIMAL.items() if any(map(pattern.match, telling))]
    if shown:
        return shown[0] if len(shown) == 1 else None
    return "," if separator == ";" else None


def as_text(value: object) -> str:
    """Write a stored value as a cell, without the doubt that a typed 1.234 is open to."""
    text = str(value)
    return text + "0" if isinstance(value, float) and _AMBIGUOUS.match(text) else text
