"""What `dagdc check` shows: the data as a fit would see them, per subject and variable."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from dagdc._data import Cohort, summarise
from dagdc._data.account import DataAccount
from dagdc._data.messages import counted, held_back
from dagdc._estimators import DAGClustering
from dagdc._estimators.interventions import declare
from dagdc._output import preparation
from dagdc._output.sentences import left_out
from dagdc._output.summary import bullets
from dagdc._result.text import joined, visible
from dagdc._types import Bools, Floats, Ints

_MOST_SUBJECTS = 200  # in the text; the JSON form has all


def inspect(cohort: Cohort, **parameters: Any) -> dict[str, Any]:
    """Describe a cohort in JSON-able form. Its "problem" says why a fit would be refused.

    The parameters are those of `DAGClustering`.
    """
    account, rows_used, steps, problem = _dry_run(cohort, DAGClustering(**parameters))
    gaps, constant = _per_subject(cohort)
    names = cohort.variables.tolist()
    rows = (np.diff(cohort._offsets) + sum(cohort._account.dropped.values())).tolist()
    subjects = [
        {
            "subject": subject,
            "rows": rows[i],
            "rows_used": int(rows_used[i]),
            "missing": {names[j]: int(gaps[i, j]) for j in np.flatnonzero(gaps[i])},
            "constant": cohort.variables[constant[i]].tolist(),
            "excluded": account["excluded"].get(subject),
        }
        for i, subject in enumerate(cohort.subjects.tolist())
    ]
    variables = [
        {"variable": name, **_statistics(cohort._rows[:, j]), "constant_in": int(count)}
        for j, (name, count) in enumerate(zip(names, constant.sum(axis=0), strict=True))
    ]
    return {
        "subjects": subjects,
        "variables": variables,
        "account": account,
        "preparation": [step._asdict() for step in steps],
        "problem": problem,
    }


def render(found: dict[str, Any]) -> str:
    """Write the result of `inspect` for the terminal."""
    account, subjects = found["account"], found["subjects"]
    variables = [
        [
            variable["variable"],
            *(f"{variable[key]:,}" for key in ("values", "missing")),
            *(
                "" if (x := variable[k]) is None else f"{x:.5g}"
                for k in ("mean", "sd", "min", "max")
            ),
            counted(variable["constant_in"], "subject") if variable["constant_in"] else "",
        ]
        for variable in found["variables"]
    ]
    shown = subjects
    if len(subjects) > _MOST_SUBJECTS:
        shown = sorted(subjects, key=lambda s: (not s["excluded"], s["rows_used"]))[:20]
    lines = [
        f"Read {counted(len(subjects), 'subject')}, {counted(account['rows_read'], 'row')} and "
        f"{counted(len(variables), 'variable')}.",
        "",
        *_table(
            ["variable", "values", "missing", "mean", "sd", "min", "max", "constant in"], variables
        ),
        "",
        *_table(["subject", "rows", "used", "empty cells", ""], list(map(_subject_row, shown))),
    ]
    if len(shown) < len(subjects):
        lines.append(f"These are the {len(shown)} with the fewest usable rows; --json lists all.")
    if steps := [preparation.Step(**step).sentence for step in found["preparation"]]:
        lines += ["", "A fit would prepare the data like this:", *bullets(steps)]
    if sentences := left_out(account):
        lines += ["", *bullets(sentences)]
    return "\n".join(lines)


def _dry_run(
    cohort: Cohort, model: DAGClustering
) -> tuple[DataAccount, Ints, list[preparation.Step], str | None]:
    """Prepare the data as a fit does. If that fails, no row is used."""
    try:
        with held_back():  # the account says the same
            fitted = summarise(model._design(declare(cohort, None)[0]), 0)
    except ValueError as error:
        rows = np.diff(cohort._offsets)
        refused = cohort._account.extended({"a fit would be refused": rows}, [])
        gaps = int(np.isnan(cohort._rows).sum())
        return refused.as_dict(cohort.subjects, 0 * rows, gaps, {}), 0 * rows, [], str(error)
    sample = fitted.sample
    return sample.account, sample.rows_used, preparation.steps(fitted.recipe, sample.account), None


def _per_subject(cohort: Cohort) -> tuple[Ints, Bools]:
    """Count each subject's missing values in each variable, and mark where it never varies."""
    rows, filled = cohort._rows, np.diff(cohort._offsets) > 0
    starts = cohort._offsets[:-1][filled]
    gaps = np.zeros((len(cohort), rows.shape[1]), dtype=np.int64)
    constant = np.zeros(gaps.shape, dtype=bool)
    gaps[filled] = np.add.reduceat(np.isnan(rows), starts)
    constant[filled] = np.fmax.reduceat(rows, starts) == np.fmin.reduceat(rows, starts)
    return gaps, constant


def _statistics(column: Floats) -> dict[str, Any]:
    values = column[np.isfinite(column)]
    counts = {"values": len(values), "missing": len(column) - len(values)}
    if not len(values):
        return counts | dict.fromkeys(("mean", "sd", "min", "max"))
    scale = float(np.abs(values).max()) or 1.0  # so that squares cannot overflow
    return counts | {
        "mean": float((values / scale).mean()) * scale,
        "sd": float((values / scale).std()) * scale,
        "min": float(values.min()),
        "max": float(values.max()),
    }


def _subject_row(subject: dict[str, Any]) -> list[str]:
    remark = f"constant: {joined(subject['constant'], 5)}" if subject["constant"] else ""
    if subject["excluded"]:
        remark = f"excluded: {subject['excluded']}"
    counts = subject["rows"], subject["rows_used"], sum(subject["missing"].values())
    return [subject["subject"], *(f"{count:,}" for count in counts), remark]


def _table(header: Sequence[str], rows: list[list[str]]) -> list[str]:
    """Align columns: the first and last to the left, the numbers between them to the right."""
    cells = [[visible(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell + pad if j in (0, len(row) - 1) else pad + cell
            for j, cell in enumerate(row)
            for pad in [" " * (widths[j] - _width(cell))]
        ).rstrip()
        for row in cells
    ]


def _width(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(char) in "WF" for char in text)
