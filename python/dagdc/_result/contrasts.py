"""What is known of the subjects, and the regression of every edge on it."""

from dataclasses import dataclass

from dagdc._types import Table


@dataclass(frozen=True, eq=False)
class Attributes:
    """The columns with one value per subject, over all n subjects."""

    columns: Table  # numbers with NaN, or texts with None


@dataclass(frozen=True, eq=False)
class Comparison:
    """The answer to one formula."""

    formula: str
    terms: dict[str, str]  # each coefficient's name, and what it means in words
    # A row per term and edge: `predictor`, `effect`, `directed`, `term`, `estimate`, `lower`,
    # `upper`, `p_value`, `q_value`, and the term's `overall_p_value`.
    edges: Table
    systems: Table  # a row per term and pair of systems; empty if the variables have none
    n_subjects: int
    n_segments: int
    notes: list[str]  # who was left out
