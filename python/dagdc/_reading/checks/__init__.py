"""Checks on meaning: data that read without fault, but may not be what they seem.

A check is a function from a `Draft` to findings, and changes nothing itself. To add one, write it
and list it here.
"""

import numpy as np

from dagdc._data.messages import counted, listing
from dagdc._reading.checks import (
    carried_forward,
    copies,
    missing_codes,
    same_scan,
    scores,
    shape,
    timing,
)
from dagdc._reading.checks.finding import Check, Draft, Fillers, Redundant, Remark
from dagdc._reading.table import Remarks

# Each sees the draft as those before it have left it.
_CHECKS: tuple[Check, ...] = (
    timing.response_times,
    timing.rescaled_clocks,
    timing.response_time_beside_ratings,
    missing_codes.rows_of_one_value,
    copies.linear_copies,
    copies.lagged_copies,
    scores.scores_of_items,
    missing_codes.codes_off_the_scale,
    carried_forward.repeated_rows,
    same_scan.files_of_one_recording,
    shape.totals_in_the_last_row,
    shape.guessed_encoding,
    shape.rows_as_variables,
    shape.answers_in_one_column,
    shape.files_of_one_subject,
    shape.subjects_in_one_table,
    shape.clock_times_of_several_days,
)


def review(draft: Draft, remarks: Remarks) -> None:
    """Run every check, and act on its findings."""
    for check in _CHECKS:
        for finding in list(check(draft)):
            if isinstance(finding, Remark):
                remarks.add(finding.text, finding.place, loud=finding.loud)
            elif isinstance(finding, Redundant):
                _leave_out(draft, finding, remarks)
            elif draft.options.detect_missing is not False:
                _blank(draft, finding, remarks)


def _leave_out(draft: Draft, finding: Redundant, remarks: Remarks) -> None:
    if draft.options.variables is None and len(draft.variables) > 1:
        draft.columns.unused[finding.column] = f"looks like {finding.what}"
        del draft.variables[finding.column]
    elif finding.originals:
        text = "A variable only repeats another, or several; leave it out (--exclude)"
        place = f"{finding.column!r} and {listing(finding.originals)}"
        remarks.add(text, place, loud=True)


def _blank(draft: Draft, finding: Fillers, remarks: Remarks) -> None:
    for name, column in draft.variables.items():
        draft.variables[name] = np.where(finding.rows, np.nan, column)
    whose = [draft.placement.subjects[i] for i in np.unique(draft.owner[finding.rows])]
    remarks.add(
        f"Read {counted(int(finding.rows.sum()), 'row')} of {counted(len(whose), 'subject')} "
        f"({listing(whose, 3)}) as missing, since {finding.why}. If they are observations, set "
        "detect_missing to False (--no-detect-missing).",
        loud=True,
    )
