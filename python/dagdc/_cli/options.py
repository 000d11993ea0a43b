"""Turn parsed arguments into an estimator."""

import re
from argparse import ArgumentTypeError, Namespace
from typing import Any

from dagdc._cli import preparing
from dagdc._cli.lists import flag, given, names
from dagdc._data.names import expand_ranges, find_name
from dagdc._estimators import DCADMM, DCADMMCV, DAGClustering
from dagdc._estimators.clusterer import Clusterer

_PENALTIES = ("lambda1", "lambda2", "tau")


def estimator(args: Namespace) -> Clusterer:
    """Return the estimator that the options describe, as yet without prior knowledge."""
    settings = preparing.parameters(args)
    settings |= {"n_clusters": args.clusters, "random_state": args.seed, "n_threads": args.threads}
    penalties, folds = given(args, *_PENALTIES), given(args, "cv", "shuffle")
    cutting, noise = given(args, "cut", "threshold"), given(args, "noise")
    floor = given(args, "min_effect")
    if args.method == "auto":
        _refuse(penalties | folds | cutting, "needs --method dc-admm")
        settings |= {} if args.hidden is None else {"n_hidden": args.hidden}
        settings |= given(args, "nonlinear", "feedback")
        return DAGClustering(**settings, **noise, **floor, **given(args, "require_gap"))
    if args.require_gap is not None:
        raise ValueError("--no-require-gap does not go with --method dc-admm, which seeks no gap.")
    _refuse(given(args, "groups"), "does not go with --method dc-admm, which finds the clusters")
    _refuse(given(args, "hidden"), "does not go with --method dc-admm, which assumes no such cause")
    _refuse(noise, "does not go with --method dc-admm, which assumes equal noise")
    _refuse(given(args, "nonlinear"), "does not go with --method dc-admm, which is linear")
    _refuse(given(args, "feedback"), "does not go with --method dc-admm, which is acyclic")
    _refuse(given(args, "targets"), "does not go with --method dc-admm, which knows no experiment")
    _refuse(floor, "does not go with --method dc-admm; use --threshold")
    if [len(values) for values in penalties.values()] == [1, 1, 1]:
        _refuse(folds, "has nothing to choose from, since each penalty has one value")
        single = {name: values[0] for name, values in penalties.items()}
        return DCADMM(**settings, **cutting, **single)
    return DCADMMCV(**settings, **cutting, **penalties, **folds, n_jobs=args.jobs)


def knowledge(args: Namespace, variables: list[str]) -> dict[str, Any]:
    """Return the prior knowledge as the estimators take it."""
    known = {
        option: [_edge(text, option, variables) for text in edges]
        for option, edges in given(args, "forbidden", "required").items()
    }
    if args.order:
        known["order"] = _expand(args.order, variables)
    if args.exogenous:
        known["exogenous"] = _expand(args.exogenous, variables)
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


def _refuse(options: dict[str, Any], why: str) -> None:
    for option in options:
        raise ValueError(f"{flag(option)} {why}.")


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
