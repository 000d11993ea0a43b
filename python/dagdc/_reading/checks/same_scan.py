"""Files of one subject that hold the same recording."""

from itertools import combinations, islice

import numpy as np

from dagdc._reading.checks.finding import Draft, Findings, Remark

_FEWEST_ROWS, _MOST_PAIRS = 30, 50


def files_of_one_recording(draft: Draft) -> Findings:
    """Point out two files of a subject that move together from row to row, as no two runs do."""
    table = draft.study.table_of_rows[draft.order]
    starts = np.flatnonzero(np.append(True, (np.diff(table) != 0) | (np.diff(draft.owner) != 0)))
    lengths, owner = np.diff(starts, append=len(table)), draft.owner[starts]
    runs: dict[tuple[int, int], list[int]] = {}
    for i in np.flatnonzero(lengths >= _FEWEST_ROWS):
        runs.setdefault((owner[i], lengths[i]), []).append(starts[i])
    pairs = ((pair, key[1]) for key, its in runs.items() for pair in combinations(its, 2))
    columns = list(draft.variables.values())[:20]
    for pair, length in islice(pairs, _MOST_PAIRS):
        with np.errstate(all="ignore"):
            a, b = (np.nan_to_num(np.diff([c[i : i + length] for c in columns])) for i in pair)
            alike = np.sum(a * b, axis=1) / np.sqrt(np.sum(a * a, axis=1) * np.sum(b * b, axis=1))
        if np.mean(alike > 0.7) > 0.5:
            yield Remark(
                "Two files were read as runs of one subject, but seem to be the same scan, "
                "processed in two ways. If so, keep one with select (--select)",
                " and ".join(draft.study.tables[table[i]].origin for i in pair),
            )
