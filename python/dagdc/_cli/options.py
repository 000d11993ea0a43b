"""Turn parsed arguments into a cohort and an estimator."""

import re
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import dagdc
from dagdc._cli.parser import names
from dagdc._data import Cohort
from dagdc._data.names import expand_ranges, find_name

_MEANING = ("time", "block", "time_step", "missing_values", "subpopulations")
_LAYOUT = ("subject", "header", "separator", "decimal", "encoding", "day_first", "sheet")
_PENALTIES = ("lambda1", "lambda2", "tau")


def read(args: Namespace, **defaults: Any) -> Cohort:
    """Read the sources. An option on the command line overrides its default."""
    given = _given(args, *_MEANING, *_LAYOUT, "variables", "exclude")
    options = {name: value for name, value in (defaults | given).items() if value != ""}
    split = options.pop("subpopulations", False)
    if isinstance(options.get("block"), list) and len(options["block"]) == 1:
        options["block"] = options["block"][0]
    cohort = dagdc.read(args.source[0] if len(args.source) == 1 else args.source, **options)
    if split:
        cohort = dagdc.preprocessing.split_subpopulations(cohort, random_state=args.seed)
        cohort._account.reading["subpopulations"] = True
    return cohort


def read_like(model: Any, args: Namespace) -> Cohort:
    """Read new subjects as the model's own were read, so that lags pair rows in the same way."""
    saved = {} if args.no_saved_options else model.data_account_.get("reading", {})
    meaning, layout = ({k: saved[k] for k in keys if k in saved} for keys in (_MEANING, _LAYOUT))
    if not model.lags:  # the order of rows does not matter, so new files need not record it
        meaning = {k: v for k, v in meaning.items() if k not in ("time", "block", "time_step")}
    variables = [str(name) for name in model.feature_names_in_]
    try:
        return read(args, variables=variables, **meaning, **layout)
    except ValueError as error:
        # A model of a long table may meet a file per subject. A single file may be a long table
        # whose subject column has another name, and must not pass for one subject.
        if layout and not (len(args.source) == 1 and Path(args.source[0]).is_file()):
            return read(args, variables=variables, **meaning)
        if reused := [_flag(name) for name in meaning | layout if name not in _given(args, name)]:
            hint = f"The fit's {', '.join(reused)} applied; --no-saved-options turns that off."
            if "--subject" in reused:
                hint += " For a file of one subject, give --subject ''."
            raise ValueError(f"{error} {hint}") from None
        raise


def estimator(args: Namespace) -> Any:
    """Return the estimator that the options describe, as yet without prior knowledge."""
    settings = _given(args, "lags", "missing", "log", "standardize", "center")
    settings |= {"n_clusters": args.clusters, "random_state": args.seed, "n_threads": args.threads}
    penalties, folds = _given(args, *_PENALTIES), _given(args, "cv", "shuffle")
    cutting, noise = _given(args, "cut", "threshold"), _given(args, "noise")
    if args.method == "auto":
        _refuse(penalties | folds | cutting, "needs --method dc-admm")
        return dagdc.DAGClustering(**settings, **noise)
    _refuse(noise, "does not go with --method dc-admm, which assumes equal noise")
    if [len(values) for values in penalties.values()] == [1, 1, 1]:
        _refuse(folds, "has nothing to choose from, since each penalty has one value")
        single = {name: values[0] for name, values in penalties.items()}
        return dagdc.DCADMM(**settings, **cutting, **single)
    return dagdc.DCADMMCV(**settings, **cutting, **penalties, **folds, n_jobs=args.jobs)


def knowledge(args: Namespace, variables: list[str]) -> dict[str, Any]:
    """Return the prior knowledge as the estimators take it."""
    known = {
        option: [_edge(text, option, variables) for text in edges]
        for option, edges in _given(args, "forbidden", "required").items()
    }
    if args.order:
        known["order"] = _expand(args.order, variables)
    if args.tiers:
        try:
            tiers = [names(tier) for text in args.tiers for tier in text.split(";")]
        except ArgumentTypeError as error:
            raise ValueError(f"--tiers: {error}.") from None
        if len(tiers) == 1:
            raise ValueError(
                "A single tier orders nothing. Repeat the option from the earliest tier to the "
                "latest, as in --tiers A,B --tiers C,D."
            )
        known["tiers"] = [_expand(tier, variables) for tier in tiers]
    return known


def _given(args: Namespace, *options: str) -> dict[str, Any]:
    return {name: value for name in options if (value := getattr(args, name, None)) is not None}


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _refuse(options: dict[str, Any], why: str) -> None:
    for option in options:
        raise ValueError(f"{_flag(option)} {why}.")


def _edge(text: str, option: str, variables: list[str]) -> Any:
    """Read "A:B", "A->B" or "A:B@1". Names may hold those signs too, so try every split."""
    forms: list[tuple[str, tuple[int, ...]]] = [(text, ())]
    if lagged := re.fullmatch(r"(.+)@(\d+)", text):
        forms.insert(0, (lagged[1], (int(lagged[2]),)))
    readings = [
        (pair[: sign.start()].strip(), pair[sign.end() :].strip(), *lag)
        for pair, lag in forms
        for sign in re.finditer(":|->", pair)
    ]
    if not readings:
        raise ValueError(f"--{option} takes edges as CAUSE:EFFECT, such as A:B,C:D, not {text!r}.")
    # If no reading names two variables, the estimator refuses the best with a suggestion.
    return max(readings, key=lambda e: sum(find_name(str(n), variables) is not None for n in e[:2]))


def _expand(listed: list[str], variables: list[str]) -> list[str]:
    return expand_ranges(listed, variables, keep=variables.__contains__)
