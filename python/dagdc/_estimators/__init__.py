"""The estimators: thin scikit-learn shells around the methods."""

from dagdc._estimators.clustering import DAGClustering
from dagdc._estimators.dcadmm import DCADMM
from dagdc._estimators.dcadmm_cv import DCADMMCV
from dagdc._estimators.loading import load

__all__ = ["DCADMM", "DCADMMCV", "DAGClustering", "load"]
