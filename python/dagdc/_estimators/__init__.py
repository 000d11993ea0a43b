"""The estimators: moments in, fitted attributes out."""

from dagdc._estimators.clustering import DAGClustering
from dagdc._estimators.dcadmm import DCADMM
from dagdc._estimators.dcadmm_cv import DCADMMCV

__all__ = ["DCADMM", "DCADMMCV", "DAGClustering"]
