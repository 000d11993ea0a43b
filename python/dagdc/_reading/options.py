"""The options of `read`, checked and in one form."""

import codecs
import glob
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

from dagdc._data.messages import check_flags
from dagdc._data.names import find_name, name_key

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}
_SINGLE_TEXTS = (
    *("time", "occasion", "targets", "names_from", "values_from"),
    *("sheet", "separator", "decimal", "encoding"),
)
AXES = ("subjects", "time", "variables")


@dataclass(frozen=True)
class Options:
    """See `read`. None or an empty list leaves the choice to detection."""

    subject: list[str]
    variables: list[str] | None
    time: str | None
    block: list[str]
    exclude: list[str]
    time_step: float | str | None
    missing_values: list[str]
    header: bool | None
    separator: str | None
    decimal: str | None
    encoding: str | None
    day_first: bool | None
    sheet: str | None
    covariates: list[str]
    levels: list[list[str]]  # each scale's answers, from the lowest; some as "answer=number"
    names_from: str | None
    values_from: str | None
    transpose: bool | None
    axes: list[str]
    occasion: str | None
    targets: str | None
    detect_missing: bool | None
    wide: bool | None
    select: list[str]

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        """Normalise the caller's values, and refuse those that cannot be meant."""
        given = {field.name: None for field in fields(cls)} | given
        if isinstance(given["subject"], str):
            given["subject"] = [name.strip() for name in given["subject"].split(",")]
        for name in (
            "subject",
            "block",
            "exclude",
            "missing_values",
            "covariates",
            "axes",
            "select",
        ):
            given[name] = _texts(given[name])
        if given["variables"] is not None:
            given["variables"] = _texts(given["variables"])
            if not given["variables"]:
                raise ValueError("variables is empty. Name some columns, or leave it out.")
        for name in _SINGLE_TEXTS:
            if not isinstance(given[name], str | int | None):
                raise ValueError(f"{name} must be one piece of text, not {given[name]!r}.")
            given[name] = None if given[name] is None else str(given[name])
        flags = ("header", "day_first", "transpose", "detect_missing", "wide")
        check_flags(**{name: given[name] for name in flags if given[name] is not None})
        given["levels"] = _scales(given["levels"])
        given["axes"] = [axis.strip().lower() for text in given["axes"] for axis in text.split(",")]
        given["separator"] = _SEPARATOR_NAMES.get(given["separator"], given["separator"])
        given["time_step"] = _number_or_text(given["time_step"])
        options = cls(**given)
        options._validate()
        return options

    def _validate(self) -> None:
        mark = self.separator
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise ValueError(f"separator must be one character, 'tab' or 'space', not {mark!r}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if (self.names_from is None) != (self.values_from is None):
            raise ValueError(
                "A table with a row per answer needs both names_from (--names-from), the column "
                "of the items' names, and values_from (--values-from), that of the answers."
            )
        if self.wide and (self.names_from or self.transpose):
            other = "names_from (--names-from)" if self.names_from else "transpose (--transpose)"
            raise ValueError(f"wide (--wide) and {other} describe different layouts. Give one.")
        if self.axes and sorted(self.axes) != sorted(AXES):
            raise ValueError(
                f"axes must be {', '.join(AXES)} in the array's order, not {', '.join(self.axes)}."
            )
        try:
            codecs.encode("", self.encoding or "utf-8").decode(self.encoding or "utf-8")
        except (LookupError, TypeError, AttributeError):
            raise ValueError(
                f"Unknown encoding {self.encoding!r}. Examples: 'utf-8', 'cp1252', 'gbk'."
            ) from None

    @cached_property
    def roles(self) -> list[str]:
        """The columns that say whose a row is, and when."""
        return [n for n in (*self.subject, self.occasion, self.time, *self.block) if n is not None]

    @cached_property
    def expected(self) -> frozenset[str]:
        """The keys of the names that the caller expects in a header. Numbers prove nothing."""
        names = (*self.roles, *(self.variables or ()))
        return frozenset(name_key(name) for name in names if any(map(str.isalpha, name)))

    def before_reshaping(self) -> "Options":
        """Expect the columns of items and answers, where the variables are not yet columns."""
        if self.names_from is None or self.values_from is None:
            return self
        return replace(self, variables=[self.names_from, self.values_from])

    def for_labels(self) -> "Options":
        """Drop the codes for missing that a time or block may well equal, such as 99."""
        return replace(self, missing_values=[c for c in self.missing_values if not c[:1].isdigit()])

    def given(self) -> dict[str, Any]:
        """Give the options that would read more files of the same study in the same way."""
        kept = {k: v for k, v in asdict(self).items() if v not in (None, [])}
        for name in ("subject", "block", "levels"):
            if len(kept.get(name, ())) == 1:
                kept[name] = kept[name][0]
        return {k: v for k, v in kept.items() if k not in ("variables", "exclude")}


def expand_patterns(listed: list[str], names: list[str]) -> list[str]:
    """Replace each pattern such as "trans_*" by the further names that it matches."""
    expanded: list[str] = []
    for entry in listed:
        is_pattern = glob.has_magic(entry) and find_name(entry, names) is None
        found = [n for n in names if is_pattern and fnmatchcase(_spaced(n), _spaced(entry))]
        expanded += (
            [n for n in found if n not in listed and n not in expanded] if found else [entry]
        )
    return expanded


def _spaced(name: str) -> str:
    return re.sub("[ .]", "_", name.casefold())


def _texts(value: Any) -> list[str]:
    if value is None:
        return []
    items = [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
    return ["..." if item is Ellipsis else str(item) for item in items]


def _scales(levels: Any) -> list[list[str]]:
    """Bring a list of answers, a dict from answer to number, or a list of those into one form."""
    if levels is None:
        return []
    if isinstance(levels, Mapping):
        if any(isinstance(_number_or_text(code), str | None) for code in levels.values()):
            raise ValueError(
                "A dict of levels gives each answer's number, as in {'None': 0}. For several "
                "scales, give a list of lists."
            )
        return [[f"{answer}={code}" for answer, code in levels.items()]]
    if isinstance(levels, str) or not isinstance(levels, Iterable):
        return [[answer.strip() for answer in str(levels).split(",")]]
    items = list(levels)
    if all(isinstance(item, Iterable) and not isinstance(item, str) for item in items):
        return [scale for item in items for scale in _scales(item)]
    return [_texts(items)]


def _number_or_text(value: Any) -> float | str | None:
    if value is None:
        return None
    try:
        return float(str(value))
    except ValueError:
        return str(value)
