"""The step `Estimates`: the weights of a given structure, their errors and their spread."""

from dagdc._data import Segments
from dagdc._methods.estimates import curved, cyclic, linear
from dagdc._methods.settings import Settings
from dagdc._result import Estimates, Partition, Structure


def fit(
    segments: Segments, partition: Partition, structure: Structure, settings: Settings, threads: int
) -> Estimates:
    """Estimate every parameter of every cluster."""
    if structure.terms is not None:
        return curved.fit(segments, partition, structure, threads)
    if structure.loops is not None:
        return cyclic.fit(segments, partition, structure, threads)
    estimates = linear.fit(segments, partition, structure)
    return curved.as_lines(estimates) if settings.nonlinear else estimates
