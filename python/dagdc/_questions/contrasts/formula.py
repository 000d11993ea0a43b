"""Turn a formula such as "arm * period + age" into a design, without running any code of it."""

import ast
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dagdc._data.messages import counted, label, listing, own_filters
from dagdc._data.names import suggestion
from dagdc._types import Bools, Floats, Names

FUNCTIONS = ("C", "I", "center", "scale", "poly", "log", "exp", "sqrt")
_CODINGS = ("contr.treatment", "contr.sum")  # as arguments of C
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)
_HIGHEST = 9  # power or degree; beyond any study's need, and far below a long wait
_SPARE = 2  # estimates beyond the coefficients, without which there is no scatter to speak of
_QUOTED = re.compile(r"""`([^`]*)`|"[^"]*"|'[^']*'""")


class Design(NamedTuple):
    """A row for each segment that has all of the formula's columns."""

    complete: Bools  # (S,)
    matrix: Floats  # (rows, q)
    names: list[str]  # (q,) of the coefficients, such as "arm[T.therapy]"
    terms: list[list[int]]  # the coefficients of each, such as "arm"; the intercept is none
    meanings: list[str]  # (q,) the names in words, such as "arm (therapy vs control)"


class Formula:
    """A formula that names nothing but columns and `FUNCTIONS`."""

    def __init__(self, text: str) -> None:
        self.text, self._terms = text, _parsed(text)
        factors = [factor for term in self._terms for factor in term.factors]
        self.columns = list(dict.fromkeys(name for each in factors for name in _columns(each)))
        if not self.columns:
            raise ValueError(f"The formula {text!r} names no column. Write one like 'arm + age'.")

    def check(self, available: list[str]) -> None:
        """Refuse a column that is not available."""
        for name in (name for name in self.columns if name not in available):
            hint = suggestion(name, available) if available else "The subjects have no attributes."
            raise ValueError(
                f"The formula names {name!r}, which is neither an attribute nor the occasion. "
                f"{hint} An attribute is a column that is constant within each subject or "
                "occasion, or one of a table with a row per subject (--participants)."
            )

    def design(self, table: pd.DataFrame, subjects: Names) -> Design:
        """Code a table with a row per segment, given whose segment each is."""
        self.check(list(table.columns))
        complete = table[self.columns].notna().all(axis=1).to_numpy()
        table, subjects = table.loc[complete, self.columns], subjects[complete]
        self._check_size(subjects, 1)
        for name, column in table.items():
            if column.nunique() < 2:
                raise ValueError(
                    f"The term {name!r} cannot be estimated: it is {listing(column[:1])} in all "
                    "subjects that can be used. Take it out of the formula."
                )
            if isinstance(column.dtype, pd.CategoricalDtype):
                table[name] = column.cat.remove_unused_categories()
        coded = self._coded(table)
        names = list(coded.columns)
        terms = {
            tuple(factor.expr for factor in term.factors): list(at)
            for term, at in coded.model_spec.term_indices.items()
            if term.degree
        }
        levels = {
            factor.expr: table[own[0]].unique().tolist()
            for term in self._terms
            for factor in term.factors
            if len(own := list(_columns(factor))) == 1
        }
        meanings = _meanings(names, terms, levels)
        design = Design(complete, coded.to_numpy(float), names, [*terms.values()], meanings)
        self._check_size(subjects, len(names))
        _check_rank(design, subjects)
        return design

    def _coded(self, table: pd.DataFrame) -> Any:
        from formulaic.errors import DataMismatchWarning, FormulaicError

        try:
            with own_filters():
                warnings.simplefilter("ignore")
                warnings.simplefilter("error", DataMismatchWarning)
                context = {"sqrt": np.sqrt}
                return self._terms.get_model_matrix(table, context=context, na_action="ignore")
        except (FormulaicError, DataMismatchWarning, TypeError, ValueError) as error:
            raise ValueError(
                f"The formula {self.text!r} does not suit the values of its columns: "
                f"{_first_sentence(error)} Functions other than C need numbers, and a level must "
                "be spelled as in the data."
            ) from None

    def _check_size(self, subjects: Names, coefficients: int) -> None:
        if (n := len(set(subjects))) <= _SPARE or len(subjects) < coefficients + _SPARE:
            size = f"its {coefficients:,} coefficients" if coefficients > 1 else "a test"
            raise ValueError(
                f"Too few subjects for the formula {self.text!r}: "
                f"{counted(n, 'subject has', 'subjects have')} all of {listing(self.columns)}, "
                f"which is not enough for {size}. Use fewer terms, or more subjects."
            )


def _parsed(text: str) -> Any:
    import formulaic

    if not isinstance(text, str):
        raise ValueError(f"A formula is a text such as 'arm + age', not {type(text).__name__}.")
    bare = _QUOTED.sub("x", text)
    if "|" in bare or "~" in bare.strip()[1:]:
        raise ValueError(
            f"Write only the terms of the formula, as in 'arm * period + age', not {text!r}. Every "
            "edge is an outcome, and repeated measures of a subject are always allowed for."
        )
    powers = re.findall(r"(?:\*\*|\^)[\s(]*(\d+)", bare)
    if np.prod([max(float(power), 1) for power in powers]) > _HIGHEST**2:
        raise ValueError(f"The powers in the formula {text!r} are too high.")
    try:
        with own_filters():
            warnings.simplefilter("ignore")
            return formulaic.Formula(text)
    except Exception as error:  # the parser lets errors of many kinds through
        raise ValueError(
            f"Cannot read the formula {text!r}: {_first_sentence(error)} Write one like "
            "'arm * period + age', with a name that has spaces or signs in `backticks`."
        ) from None


def _first_sentence(error: Exception) -> str:
    return re.split(r"\n|\. ", str(error))[0].rstrip(".") + "."


def _columns(factor: Any) -> Iterator[str]:
    """Yield the columns in one factor of a term, and refuse all that is not allowed in it."""
    kind, text = factor.eval_method.value, factor.expr
    if kind != "python":
        yield from [text] * (kind == "lookup")
        return
    quoted: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        if match[1] is None:  # formulaic must not find a name where we see a text
            return "..." if "`" in match[0] or "\\" in match[0] else match[0]
        quoted[name := f"_quoted_{len(quoted)}_"] = match[1]
        return name

    try:
        names = list(_names(ast.parse(_QUOTED.sub(alias, text), mode="eval").body))
        if not set(quoted) <= set(names):
            raise SyntaxError
    except SyntaxError:
        raise ValueError(
            f"A formula may hold only columns, numbers, arithmetic and the functions "
            f"{', '.join(FUNCTIONS)}, so {text!r} is not allowed. Compute it as a column of the "
            "table instead."
        ) from None
    yield from (quoted.get(name, name) for name in names)


def _names(node: ast.expr, *, argument: bool = False) -> Iterator[str]:
    """Yield the names in an expression. Texts and lists may be arguments, but not operands."""
    match node:
        case ast.Name(name):
            yield name
        case ast.Constant(int() | float()):
            pass
        case ast.Constant(str()) | ast.Attribute() if argument and (
            isinstance(node, ast.Constant) or ast.unparse(node) in _CODINGS
        ):
            pass
        case ast.List(items) if argument:
            for item in items:
                yield from _names(item, argument=True)
        case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
            yield from _names(operand)
        case ast.BinOp(left, op, right) if isinstance(op, _ARITHMETIC) and (
            not isinstance(op, ast.Pow) or _is_small(right)
        ):
            yield from (*_names(left), *_names(right))
        case ast.Compare(left, [_], [right]):
            yield from (*_names(left), *_names(right, argument=True))
        case ast.Call(function, given, named) if ast.unparse(function) in FUNCTIONS + _CODINGS:
            arguments = [*given, *(keyword.value for keyword in named)]
            if ast.unparse(function) == "poly" and not all(map(_is_small, arguments[1:])):
                raise SyntaxError
            for each in arguments:
                yield from _names(each, argument=ast.unparse(function) in ("C", *_CODINGS))
        case _:
            raise SyntaxError


def _is_small(node: ast.expr) -> bool:
    value = node.value if isinstance(node, ast.Constant) else None
    return isinstance(value, int | float) and value <= _HIGHEST


def _meanings(
    names: list[str], terms: dict[tuple[str, ...], list[int]], levels: dict[str, list[Any]]
) -> list[str]:
    """Say what each coefficient compares and, if it is part of an interaction, where."""
    references = {}
    for factor, own in levels.items():
        absent = [x for x in own if not any(f"{factor}[T.{x}]" in name for name in names)]
        if len(absent) == 1:
            references[factor] = label(absent[0])
    meanings = list(names)
    for factors, at in terms.items():
        others = [f for term in terms if set(term) > set(factors) for f in term if f not in factors]
        where = " and ".join(f"{f} is {references.get(f, 0)}" for f in dict.fromkeys(others))
        pattern = ":".join(re.escape(factor) + r"(?:\[T\.(.*)\])?" for factor in factors)
        for j in at:
            if match := re.fullmatch(pattern, names[j]):
                meanings[j] = " \N{MULTIPLICATION SIGN} ".join(
                    f"{f} ({level} vs {references[f]})" if level and f in references else f
                    for f, level in zip(factors, match.groups(), strict=True)
                ) + f" where {where}" * bool(where)
    return meanings


def _check_rank(design: Design, subjects: Names) -> None:
    """Refuse a coefficient that is no number, that others determine, or that one subject does."""
    matrix, names = design.matrix, design.names
    for j in np.flatnonzero(~np.isfinite(matrix).all(axis=0)):
        who = listing(dict.fromkeys(subjects[~np.isfinite(matrix[:, j])]))
        raise ValueError(f"The term {names[j]!r} is not a number for {who}. Check their values.")
    matrix = matrix / np.linalg.norm(matrix, axis=0).clip(1e-300)
    basis, triangle = np.linalg.qr(matrix)
    for j in np.flatnonzero(np.abs(triangle.diagonal()) < 1e-8):
        parts = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j])) > 1e-6
        why = f"it follows from {listing(np.array(names[:j])[parts])}" if parts.any() else ""
        raise ValueError(
            f"The term {names[j]!r} cannot be estimated: {why or 'no subject has it'}. Take it "
            "out of the formula, or merge some levels."
        )
    ids, owner = np.unique(subjects, return_inverse=True)
    for i in np.flatnonzero(np.bincount(owner, np.sum(basis**2, axis=1)) > 1 - 1e-8):
        _, sizes, axes = np.linalg.svd(basis[owner == i])
        if sizes[0] > 1 - 1e-8:
            j = np.flatnonzero(np.abs(np.linalg.solve(triangle, axes[0])) > 1e-6)[-1]
            raise ValueError(
                f"Too few subjects for the term {names[j]!r}: it rests on {str(ids[i])!r} alone. "
                "Each level, and each combination in an interaction, needs two subjects or more. "
                "Merge some levels, or take the term out."
            )
