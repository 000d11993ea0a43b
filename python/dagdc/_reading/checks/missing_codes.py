"""Numbers that stand for a missing value."""

from functools import reduce

import numpy as np

from dagdc._reading.checks.finding import Draft, Fillers, Findings, Remark
from dagdc._reading.codes import find_codes

_MOST_FILLERS = 8  # values that are examined
_FEWEST_ROWS = 10  # filled with one value, before that is more than a respondent's whim
_REMEDY = "declare it with missing_values (--missing-values)"


def rows_of_one_value(draft: Draft) -> Findings:
    """Find a value that fills whole rows, but hardly ever most of a row, as an answer would."""
    columns = list(draft.variables.values())
    given = sum(~np.isnan(column) for column in columns)
    level = reduce(np.fmin, columns)
    flat = (level == reduce(np.fmax, columns)) & (given > 1) & (2 * given > len(columns))
    others = ~flat & (given > 0)
    if not flat.any() or others.sum() < 0.2 * flat.sum() or draft.options.detect_missing is False:
        return
    sample = np.column_stack([column[others][:20_000] for column in columns])
    sample = sample[~np.isnan(sample)]
    values, counts = np.unique(level[flat], return_counts=True)
    for value in values[np.argsort(-counts)[:_MOST_FILLERS]]:
        rows = flat & (level == value)
        hits = np.sum([column == value for column in columns], axis=0)
        censored = value == 0 and np.mean(sample % 1 != 0) > 0.5
        nearly = np.count_nonzero(others & (2 * hits >= given))
        if rows.sum() < (1 if censored else _FEWEST_ROWS) or nearly > 0.1 * rows.sum():
            continue
        answers = sample[~np.isin(sample, values[counts >= _FEWEST_ROWS])]
        off_scale = len(answers) and value < 0 <= answers.min()
        if off_scale or np.mean(sample == value) < 0.002:
            why = f"they hold nothing but {value:g}, which seems to be a code for a missed prompt"
            yield Fillers(rows, "they are all zeros, as censored volumes are" if censored else why)
            if off_scale and (hits[others] > 0).any():
                yield Remark(f"{value:g} also stands beside answers; {_REMEDY}.")
        elif rows.sum() > 0.02 * len(rows):
            yield Remark(
                f"{rows.sum():,} rows hold {value:g} in every column, but few hold it in most. "
                "If those prompts were missed, leave the rows empty, or, if it is never an answer, "
                f"{_REMEDY}. --no-detect-missing confirms that they are answers."
            )


def codes_off_the_scale(draft: Draft) -> Findings:
    """Point out values that lie apart from all others, such as -99, or 9 on a scale from 1 to 7."""
    for name, values in (draft.variables | draft.columns.covariates).items():
        for code in () if name in draft.placement.roles else find_codes(values):
            yield Remark(
                f"{code:g} was read as a number, but looks like a code for a missing value; if it "
                f"is, {_REMEDY}. Found in",
                repr(name),
            )
