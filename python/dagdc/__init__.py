"""Find which subjects share a causal structure, and give each group its own DAG.

Throughout, ``W[a, b]`` is the effect of variable a on variable b: the row is the cause.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dagdc._version import __version__ as __version__

if TYPE_CHECKING:
    from dagdc import baselines, metrics, plot, preprocessing
    from dagdc._data import Cohort
    from dagdc._estimators import DCADMM, DCADMMCV, DAGClustering, load
    from dagdc._reading import read
    from dagdc._simulate import simulate

__all__ = [
    "DCADMM",
    "DCADMMCV",
    "Cohort",
    "DAGClustering",
    "baselines",
    "load",
    "metrics",
    "plot",
    "preprocessing",
    "read",
    "simulate",
]

# Names load on first use, so that `dagdc --help` does not wait for scikit-learn.
_HOMES = {
    "Cohort": "_data",
    "DAGClustering": "_estimators",
    "DCADMM": "_estimators",
    "DCADMMCV": "_estimators",
    "load": "_estimators",
    "read": "_reading",
    "simulate": "_simulate",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"dagdc.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"dagdc.{name}")
    raise AttributeError(f"module 'dagdc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
