"""The options that say what to read, and the cohort that they describe.

The parser imports this module, so it loads nothing heavy until it reads.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dagdc
from dagdc._cli.lists import flag, given, names

if TYPE_CHECKING:
    from dagdc._data import Cohort
    from dagdc._result import Fit

_MEANING = (
    "time",
    "block",
    "time_step",
    "missing_values",
    "levels",
    "covariates",
    "subpopulations",
    "occasion",
    "targets",
    "detect_missing",
)
_LAYOUT = (
    *("subject", "names_from", "values_from", "transpose", "axes", "wide", "select"),
    *("header", "separator", "decimal", "encoding", "day_first", "sheet"),
)


def add_options(command: argparse.ArgumentParser, *, new_data: bool) -> None:
    """Add the reading options. With `new_data`, a saved model names the variables."""
    source = "a folder, glob or files with one subject each; or a long table, with --subject"
    command.add_argument("source", nargs="+", metavar="SOURCE", help=source)
    add = command.add_argument_group("what to read").add_argument
    many: dict[str, Any] = {"type": names, "action": "extend"}
    add("--subject", metavar="COL", help="the column, or columns, that say whose row it is")
    if new_data:
        add("--no-saved-options", action="store_true", help="do not read as the fit did")
    else:
        add("--variables", metavar="A,B", help="columns to model; Q1,...,Q9 is a range", **many)
        add("--exclude", metavar="A,B", help="columns to leave out", **many)
        add("--covariates", metavar="A,B", help="columns to regress out, such as rot_*", **many)
    add("--time", metavar="COL", help="the column that orders a subject's rows")
    add("--block", metavar="COL", help="days or runs, which a lag never crosses", **many)
    add("--occasion", metavar="COL", help="waves, sessions or tasks of each subject")
    add("--targets", metavar="COL", help="the column of the variables acted on, such as a;b")
    add("--time-step", metavar="STEP", type=_step, help="the time of one lag, such as 1 or 3h")
    add("--missing-values", metavar="A,B", help="more codes for missing, such as -99", **many)
    fillers = "keep rows of zeros, of a code, or of repeated answers"
    add(
        "--no-detect-missing",
        action="store_false",
        default=None,
        dest="detect_missing",
        help=fillers,
    )
    scale = "a scale's answers in words, from the lowest; repeat for each scale"
    add("--levels", metavar="A,B", type=names, action="append", help=scale)
    add("--names-from", metavar="COL", help="with a row per answer: the column of the items")
    add("--values-from", metavar="COL", help="and the column of the answers")
    add("--wide", action=argparse.BooleanOptionalAction, help="a row per subject, as with sad_T1")
    add("--select", metavar="A,B", help="only files named so, such as atlas-Gordon", **many)
    add("--subpopulations", action="store_const", const=True, help="split samples of cells first")

    add = command.add_argument_group("file format (detected unless given)").add_argument
    add("--header", action=argparse.BooleanOptionalAction, help="the files name their columns")
    add("--separator", metavar="CHAR", help="what stands between cells")
    add("--decimal", choices=[".", ","], metavar="CHAR", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--day-first", action="store_const", const=True, help="01/02 is 1 February")
    add("--month-first", action="store_const", const=False, dest="day_first", help="or 2 January")
    add("--sheet", metavar="NAME", help="the one sheet, or R or MATLAB object, to read")
    add("--transpose", action=argparse.BooleanOptionalAction, help="each row is a variable")
    axes = "the dimensions of a 3-D array, such as time,variables,subjects"
    add("--axes", metavar="A,B,C", type=names, help=axes)


def read(args: argparse.Namespace, **defaults: Any) -> Cohort:
    """Read the sources. An option on the command line overrides its default."""
    options = as_options(args, **defaults)
    split = options.pop("subpopulations", False)
    cohort = dagdc.read(args.source[0] if len(args.source) == 1 else args.source, **options)
    if split:
        cohort = dagdc.preprocessing.split_subpopulations(cohort, random_state=args.seed)
        cohort._account.reading["subpopulations"] = True
    return cohort


def as_options(args: argparse.Namespace, **defaults: Any) -> dict[str, Any]:
    """Give the options as `dagdc.read` takes them, and any `subpopulations`."""
    typed = given(args, *_MEANING, *_LAYOUT, "variables", "exclude")
    options = {name: value for name, value in (defaults | typed).items() if value != ""}
    if isinstance(options.get("block"), list) and len(options["block"]) == 1:
        options["block"] = options["block"][0]
    return options


def read_like(fit: Fit, args: argparse.Namespace) -> Cohort:
    """Read new subjects as the model's own were read, so that lags pair rows in the same way."""
    saved = {} if args.no_saved_options else fit.sample.account["reading"]
    meaning, layout = ({k: saved[k] for k in keys if k in saved} for keys in (_MEANING, _LAYOUT))
    # New files need not record times and blocks, unless the rows' order matters to the model.
    recipe = fit.recipe
    if recipe.covariates:
        meaning["covariates"] = list(recipe.covariates)
    if not (recipe.lags or recipe.by_run or recipe.trend_terms) and "names_from" not in layout:
        meaning = {k: v for k, v in meaning.items() if k not in ("time", "block", "time_step")}
    if args.seed is None:  # subpopulations are split as the fit's were
        args.seed = 0 if args.no_saved_options else fit.parameters["random_state"]
    variables = fit.names.tolist()
    try:
        return read(args, variables=variables, **meaning, **layout)
    except ValueError as error:
        # A model of a long table may meet a file per subject. A single file may be a long table
        # whose subject column has another name, and must not pass for one subject.
        if layout and not (len(args.source) == 1 and Path(args.source[0]).is_file()):
            return read(args, variables=variables, **meaning)
        if reused := [flag(name) for name in meaning | layout if name not in given(args, name)]:
            hint = f"The fit's {', '.join(reused)} applied; --no-saved-options turns that off."
            if "--subject" in reused:
                hint += " For a file of one subject, give --subject= with no name."
            raise ValueError(f"{error} {hint}") from None
        raise


def _step(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
