"""Open a saved model."""

from dagdc._estimators.clusterer import Clusterer
from dagdc._estimators.clustering import DAGClustering
from dagdc._estimators.dcadmm import DCADMM
from dagdc._estimators.dcadmm_cv import DCADMMCV
from dagdc._output.files import StrPath
from dagdc._storage import model_file

_ESTIMATORS = {kind.__name__: kind for kind in (DAGClustering, DCADMM, DCADMMCV)}


def load(path: StrPath) -> Clusterer:
    """Open a model that ``model.save`` or ``dagdc fit`` wrote.

    Parameters
    ----------
    path : str or path
        The file, usually ``model.dagdc``.

    Returns
    -------
    DAGClustering, DCADMM or DCADMMCV
        The fitted model, with its names, settings and preprocessing.

    Raises
    ------
    ValueError
        If the file is absent, damaged, not a dagdc model, or of a newer format.
    """
    known = {name: set(kind().get_params()) for name, kind in _ESTIMATORS.items()}
    fit, parameters = model_file.read(path, known)
    model: Clusterer = _ESTIMATORS[fit.estimator](**parameters)
    model._adopt(fit)
    return model
