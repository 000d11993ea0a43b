"""What --compare, --variable-info and --personal add to a fit."""

from argparse import Namespace
from collections.abc import Callable

import numpy as np

from dagdc._data import Cohort
from dagdc._data.names import suggestion
from dagdc._estimators.clusterer import Clusterer
from dagdc._parallel import progress
from dagdc._questions.contrasts.formula import Formula
from dagdc._reading.variable_info import read_variable_info


def patterns(args: Namespace) -> list[str]:
    """Return glob patterns for the personal pages, if any are wanted."""
    return [] if args.personal is None else ["personal/subject-*.html"]


class Hypotheses:
    """The options, checked against the data before the fit, so that a slip costs no wait."""

    def __init__(self, args: Namespace, cohort: Cohort, variables: list[str]) -> None:
        self._formula, self._subjects, self._info = args.compare, args.personal, None
        if args.compare is not None:
            if args.method == "dc-admm":
                raise ValueError("--compare needs the default method. Leave out --method.")
            timeline = cohort._timeline
            columns = [*cohort._attributes, *(timeline.marks or ()), timeline.occasion_column]
            columns += ["group"] * bool(args.groups)
            Formula(args.compare).check(list(dict.fromkeys(filter(None, columns))))
        if args.variable_info is not None:
            self._info = read_variable_info(args.variable_info, np.array(variables))
        for name in (name for name in args.personal or () if name not in cohort):
            hint = suggestion(name, cohort.subjects.tolist())
            raise ValueError(f"--personal names the unknown subject {name!r}. {hint}")

    def put_to(self, model: Clusterer) -> None:
        """Label a fitted model's variables, and let it hold the answer to the formula."""
        if self._info:
            model._label(*self._info)
        model._fit = model._result_of(None, None, self._formula)

    def pages(
        self, model: Clusterer, rows_of: Callable[[str], Cohort | None] | None
    ) -> dict[str, str]:
        """Return the personal pages by file name: those asked for, or every usable subject's."""
        if self._subjects is None:
            return {}
        from dagdc._output.personal import file_names

        progress.stage("Writing the personal pages")
        files = file_names(self._subjects or model._result().sample.names.tolist())
        return {
            f"personal/{file}": model._personal(name, rows_of(name) if rows_of else None)
            for name, file in files.items()
        }
