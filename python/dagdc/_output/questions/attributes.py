"""How the subjects' attributes relate to their graphs."""

from typing import Any

import pandas as pd

from dagdc._data.messages import counted
from dagdc._result import Fit
from dagdc._result.contrasts import Comparison
from dagdc._result.groups import LEVEL
from dagdc._result.text import joined, number, q_value, visible

_MOST_LISTED = 15


def table(fit: Fit) -> pd.DataFrame:
    """Return a row per test, the clearest association first."""
    if fit.associations is None:
        raise ValueError(
            "The subjects of this fit have no attributes. Give associations a table with a row "
            "per subject."
        )
    tests = fit.associations.tests
    frame = pd.DataFrame(
        {k: v.astype(object) if v.dtype.kind == "U" else v for k, v in tests.items()}
    )
    return frame.astype({"lag": "Int64"})


def _target(row: dict[Any, Any]) -> str:
    return {"edge": "the weight of ", "axis": "the score on "}.get(row["target"], "the ") + str(
        row["name"]
    )


def findings(fit: Fit) -> list[str]:
    """Name the attributes that are related to the graphs, or say that none is."""
    if fit.associations is None or not len(tests := table(fit)):
        return []
    found = tests[tests["q_value"] < LEVEL]
    comparison = fit.answer(Comparison)  # whose tests are sharper, and may find more
    if comparison and not len(found):
        return []
    if not len(found):
        names = joined(sorted(tests["attribute"].unique()))
        return [f"No attribute of the subjects ({names}) is clearly related to the graphs."]
    sentences = [
        f"The attribute {visible(row['attribute'])} is related to {_target(row)} "
        f"({row['measure']} {number(row['effect_size'])}, {q_value(row['q_value'])})"
        for row in found.drop_duplicates("attribute").head(2).to_dict("records")
    ]
    more = len(found) - len(sentences)
    last = f"; associations.csv has {counted(more, 'more finding')}." if more else "."
    return [*(f"{sentence}." for sentence in sentences[:-1]), sentences[-1] + last]


def section(fit: Fit) -> dict[str, Any] | None:
    """List the significant associations, and what was tested."""
    if fit.associations is None:
        return None
    tests = table(fit)
    found = tests[tests["q_value"] < LEVEL]
    if not len(tests) and not fit.associations.notes:
        return None
    kinds = {
        "cluster": "the clusters",
        "group": "the groups",
        "axis": "the axes",
        "edge": "the weight of each edge",
    }
    return {
        "rows": [
            row | {"target": _target(row)} for row in found.head(_MOST_LISTED).to_dict("records")
        ],
        "found": len(found),
        "tests": len(tests),
        "attributes": joined(sorted(tests["attribute"].unique()), 20),
        "targets": joined(
            words for kind, words in kinds.items() if (tests["target"] == kind).any()
        ),
        "measures": set(found["measure"].head(_MOST_LISTED)),
        "notes": fit.associations.notes,
    }


def methods(fit: Fit) -> str:
    """Describe the tests for an article."""
    return (
        "Subjects' attributes were related to their graphs by Spearman, Kruskal-Wallis and "
        f"chi-square tests{' within groups' * bool(fit.groups)}, corrected together by the "
        "weighted Benjamini-Hochberg procedure."
    ) * bool(fit.associations and len(fit.associations.tests["p_value"]))
