"""The regression of every edge on a formula, in tables and words."""

from typing import Any

import pandas as pd

from dagdc._data.messages import counted
from dagdc._output.tables import records
from dagdc._result import Fit, rows
from dagdc._result.contrasts import Comparison
from dagdc._result.groups import LEVEL
from dagdc._result.text import edge_name, joined, number, p_value, q_value, visible

TABLES = {"contrasts": "edge", "contrast_terms": "term", "contrast_systems": "system"}
_ESTIMATES = ["estimate", "lower", "upper", "p_value", "q_value"]
_MOST_TERMS, _MOST_LISTED = 8, 8


def table(fit: Fit, found: Comparison, by: str) -> pd.DataFrame:
    """Return a row per term, or per term and edge or pair of systems, the clearest first."""
    if by not in TABLES.values():
        raise ValueError(f"by must be 'edge', 'term' or 'system', not {by!r}.")
    if by == "term":
        return _terms(found)
    if by == "system":
        if not found.systems:
            raise ValueError(
                "There are no edges within or between systems. Give label_variables a table with "
                "a column 'system'."
            )
        columns = ["first", "second", "lag", "term", *_ESTIMATES, "n_edges", "n_found"]
        return _sorted(found.systems, found)[columns]
    edges, names = _sorted(found.edges, found), rows.as_text(fit.variables)
    edges["cause"] = names[fit.columns.source[edges["predictor"]]]
    edges["effect"], edges["lag"] = names[edges["effect"]], fit.columns.lag[edges["predictor"]]
    return edges[["cause", "effect", "lag", "term", *_ESTIMATES, "overall_p_value", "directed"]]


def tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """Return those of `TABLES` that the fit has."""
    if (found := fit.answer(Comparison)) is None:
        return {}
    kinds = {name: by for name, by in TABLES.items() if by != "system" or found.systems}
    return {name: table(fit, found, by) for name, by in kinds.items()}


def overview(fit: Fit) -> list[dict[Any, Any]] | None:
    """Return the terms for JSON."""
    found = fit.answer(Comparison)
    return records(_terms(found)) if found else None


def _sorted(columns: dict[str, Any], found: Comparison) -> pd.DataFrame:
    frame = pd.DataFrame(columns).sort_values(["q_value", "p_value"], kind="stable")
    order = {term: i for i, term in enumerate(found.terms)}
    return frame.sort_values("term", key=lambda x: x.map(order), kind="stable", ignore_index=True)


def _terms(found: Comparison) -> pd.DataFrame:
    edges = pd.DataFrame(found.edges).assign(found=lambda x: x["q_value"] < LEVEL)
    terms = edges.groupby("term").agg(
        n_edges=("p_value", "count"), n_found=("found", "sum"), p_value=("overall_p_value", "first")
    )
    terms = terms.reindex(list(found.terms)).fillna({"n_edges": 0, "n_found": 0})
    terms.insert(0, "meaning", list(found.terms.values()))
    terms = terms.astype({"n_edges": int, "n_found": int}).assign(n_subjects=found.n_subjects)
    return terms.reset_index()


def _listed(fit: Fit, found: Comparison) -> list[dict[Any, Any]]:
    """Give the terms, each with its clearest edges and pairs of systems."""
    terms, edges = _terms(found).to_dict("records"), _sorted(found.edges, found).dropna()
    systems = _sorted(found.systems, found).dropna() if found.systems else edges.head(0)
    for term in terms:
        own, pairs = (x[x["term"] == term["term"]] for x in (edges, systems))
        term["edges"] = [
            row | {"name": edge_name(fit.columns, row["predictor"], row["effect"], row["directed"])}
            for row in own.head(_MOST_LISTED).to_dict("records")
        ]
        term["systems"] = [
            row | {"name": _pair(row)} for row in pairs.head(_MOST_LISTED).to_dict("records")
        ]
        term["n_pairs"], term["pairs_found"] = len(pairs), int((pairs["q_value"] < LEVEL).sum())
    return terms


def _pair(row: dict[Any, Any]) -> str:
    first, second = visible(row["first"]), visible(row["second"])
    name = (
        f"within {first}" if first == second else f"{first} {'→' if row['lag'] else '—'} {second}"
    )
    return name + f" (lag {row['lag']})" * bool(row["lag"])


def _estimate(row: dict[Any, Any]) -> str:
    estimate, lower, upper = (number(row[name], "+") for name in _ESTIMATES[:3])
    return f"{row['name']} ({estimate}, 95% interval {lower} to {upper}, {q_value(row['q_value'])})"


def headline(fit: Fit) -> str:
    """Name the terms that the graph goes with."""
    if (found := fit.answer(Comparison)) is None:
        return ""
    terms, who = _terms(found), f"In {counted(found.n_subjects, 'subject')}"
    if len(clear := terms["meaning"][terms["p_value"] < LEVEL]):
        return f"{who}, the graph goes with {joined(clear, 3)}."
    if len(some := terms["meaning"][terms["n_found"] > 0]):
        return f"{who}, single edges go with {joined(some, 3)}, but not clearly the whole graph."
    return f"{who}, the graph does not clearly go with any term of {visible(found.formula)}."


def findings(fit: Fit) -> list[str]:
    """Say of each term whether any edge goes with it."""
    if (found := fit.answer(Comparison)) is None:
        return []
    terms, sentences = _listed(fit, found), []
    for term in terms[:_MOST_TERMS]:
        meaning, count = visible(term["meaning"]), counted(term["n_edges"], "edge")
        if not term["n_edges"]:
            sentences.append(f"There is no edge in which {meaning} can be tested.")
            continue
        sentence = f"None of {count} clearly goes with {meaning}"
        if n := term["n_found"]:
            sentence = f"{n:,} of {count} {'goes' if n == 1 else 'go'} with {meaning}"
            sentence += f"{':' if n == 1 else ', most clearly'} {_estimate(term['edges'][0])}"
        sentence += f". Over all edges, {p_value(term['p_value'])}."
        if n := term["pairs_found"]:
            pairs = f"{n:,} of {counted(term['n_pairs'], 'pair')} of systems"
            sentence += f" The mean weight goes with it in {pairs}"
            sentence += f"{':' if n == 1 else ', most clearly'} {_estimate(term['systems'][0])}."
        elif term["n_pairs"] and (term["n_found"] or term["p_value"] < LEVEL):
            sentence += " No pair of systems stands out."
        sentences.append(sentence)
    if more := len(terms) - len(sentences):
        sentences.append(f"contrast_terms.csv has {counted(more, 'more term')}.")
    return sentences


def cautions(fit: Fit) -> list[str]:
    """Name the subjects that the comparison had to leave out."""
    found = fit.answer(Comparison)
    return [visible(note) for note in found.notes] if found else []


def section(fit: Fit) -> dict[str, Any] | None:
    """Gather what contrasts.html shows."""
    found = fit.answer(Comparison)
    return {**vars(found), "terms": _listed(fit, found), "level": LEVEL} if found else None


def methods(fit: Fit) -> str:
    """Describe the regression for an article."""
    if (found := fit.answer(Comparison)) is None:
        return ""
    repeated = found.n_segments > found.n_subjects
    return (
        f"Each edge of a graph that was found without the attributes was estimated in every subject"
        f"{' and occasion' * repeated}, and regressed on {visible(found.formula)}, weighted by "
        f"precision{' and with a random level for each subject' * repeated}. Standard errors were "
        "robust to clustering by subject (CR2, with Satterthwaite's degrees of freedom), and the "
        "false discovery rate was controlled over the edges of each term."
    )
