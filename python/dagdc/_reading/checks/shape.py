"""Signs that the tables are laid out otherwise than they were read."""

from contextlib import suppress

import numpy as np

from dagdc._data.messages import shell_word
from dagdc._data.names import name_key
from dagdc._reading.checks.finding import Draft, Findings, Remark
from dagdc._reading.layout.row_per_variable import roughness_across
from dagdc._reading.layout.study import Study
from dagdc._reading.layout.subjects import labels_in_file_names
from dagdc._reading.numbers import distinct


def totals_in_the_last_row(draft: Draft) -> Findings:
    """Point out a last row that has no label but is the sum of the rows above it."""
    study = draft.study
    table = study.table_of_rows[draft.order]
    ends = np.flatnonzero(draft.order == study.offsets[table + 1] - 1)
    ends = ends[np.diff(study.offsets)[table[ends]] > 5]
    for column in draft.variables.values():
        if len(ends):
            with np.errstate(over="ignore", invalid="ignore"):
                above = np.bincount(table, np.nan_to_num(column))[table[ends]] - column[ends]
                ends = ends[np.isclose(column[ends], above, 1e-3, 0) & (above != 0)]
    for row in draft.order[ends] if len(draft.variables) > 1 else ():
        text = "The last row was read as data, but is the sum of the others; remove it if a total"
        yield Remark(text, study.where(row))


def guessed_encoding(draft: Draft) -> Findings:
    """Own up to a guessed code page; loudly if the guess shows in a name that is used."""
    names = [*draft.variables, *draft.columns.covariates]
    names += draft.placement.subjects if draft.options.subject else []
    matters = not all(map(str.isascii, names))
    for table in draft.study.tables:
        if page := table.guessed_encoding:
            text = f"Read as {page}; if names look wrong, set encoding (--encoding)"
            yield Remark(text, table.origin, loud=matters)


def rows_as_variables(draft: Draft) -> Findings:
    """Point out tables whose shape or smoothness suggests that each row is a variable."""
    if draft.options.transpose is not None:
        return
    lengths, named = np.bincount(draft.owner), draft.study.named
    columns = [*draft.variables.values(), *draft.columns.covariates.values()]
    longest, d = lengths.max(), len(columns)
    if d > max(2 * longest, 20) or (d > max(longest, 10) and not named):
        sign = f"There are {d} variables, but no subject has more than {longest} rows."
    elif (
        not named
        and d >= 20
        and roughness_across(np.array([c[: lengths[0]] for c in columns]).T) < 0.6
    ):
        sign = "Neighbouring columns resemble each other as times do, and neighbouring rows do not."
    else:
        return
    yield Remark(
        f"{sign} If each row is a variable and each column a time, set transpose (--transpose); "
        "--no-transpose confirms that it is not."
    )


def answers_in_one_column(draft: Draft) -> Findings:
    """Point out that the only variable may be the answers to many items."""
    if len(draft.variables) > 1 or draft.options.variables is not None:
        return
    study, items = draft.study, "COLUMN"
    for name in reversed(study.names):
        with suppress(ValueError):  # a column that is not used may hold anything
            spare = name in draft.columns.unused and name not in draft.placement.roles
            if spare and 1 < len(distinct(study.text(name))[1]) <= len(study) / 3:
                items = name
                break
    yield Remark(
        "Only one variable was found, so there is no graph within a row. If the table has a row "
        "per answer, pivot it to a column per item with names_from and values_from: "
        f"--names-from {shell_word(items)} --values-from {shell_word(next(iter(draft.variables)))}"
    )


def files_of_one_subject(draft: Draft) -> Findings:
    """Point out that several files, read as as many subjects, name the same one."""
    people = None if draft.options.subject else labels_in_file_names(draft.study, "sub")
    if people and len(people.names) < len(draft.placement.subjects):
        yield Remark(
            f"Each file was read as a subject, but their names show only {len(people.names):,}. "
            "To join each one's files, give 'sub' as subject (--subject sub)."
        )


def subjects_in_one_table(draft: Draft) -> Findings:
    """Point out that the only table may hold several subjects."""
    if draft.options.subject or len(draft.placement.subjects) > 1:
        return
    taken = set(map(name_key, [*draft.placement.roles, *draft.options.exclude]))
    for name in draft.study.names:
        if name_key(name) not in taken and _divides_rows(draft.study, name):
            yield Remark(
                f"The table was read as one subject. If {name!r} or another column says whose "
                "each row is, give it as subject (--subject)."
            )
            return


def _divides_rows(study: Study, name: str) -> bool:
    """Tell whether a column's values come in a few unbroken runs, as a group's label does."""
    try:
        codes, texts = distinct(study.text(name))
    except ValueError:  # a column that is not used may hold anything
        return False
    return 1 < len(texts) <= len(codes) / 10 and bool((np.diff(codes) >= 0).all())


def clock_times_of_several_days(draft: Draft) -> Findings:
    """Point out that sorting by the time of day alone has shuffled the rows."""
    placement, order = draft.placement, draft.order
    if placement.times is None or not placement.times.in_seconds or draft.options.block:
        return
    if (placement.times.values[order] >= 86_400).any():
        return
    if ((np.diff(order) < 0) & (placement.intervals(order)[1:] > 0)).any():
        yield Remark(
            "The time column has clock times but no dates, and sorting by it changed the order of "
            "the rows. If they come from several days, give the day as block (--block)."
        )
