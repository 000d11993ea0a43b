import os
from pathlib import Path

import pytest

import dagdc


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets, which are not part of the repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("DAGDC_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"the public data are not in {folder}; set DAGDC_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def awkward_cohort():
    """Two lagged clusters, names that look like markup, and a last subject too short to use."""
    names = ["<b>x", "=1+1", 'a"b', "$x_1$", "größe"]
    data = dagdc.simulate(20, 200, lags=1).data
    subjects = [*names, *(f"s{i}" for i in range(15)), "short"]
    return dagdc.Cohort([*data, data[0][:2]], subjects=subjects, variables=names)


@pytest.fixture(scope="session")
def awkward_model(awkward_cohort):
    with pytest.warns(UserWarning, match="Excluded 1"):
        return dagdc.DAGClustering(lags=1).fit(awkward_cohort)


@pytest.fixture
def without_report(monkeypatch):
    """Skip the drawing, which is most of a small command's time, where only tables are read."""
    monkeypatch.setattr("dagdc._output.figures.draw", lambda fit, names: {})
    monkeypatch.setattr("dagdc._output.report.page", lambda *args, **kwargs: "")


@pytest.fixture(autouse=True)
def _without_stages(monkeypatch):
    """Stages show once a job has lasted a while, which must not decide what a test reads."""
    monkeypatch.setattr("dagdc._parallel.progress._PATIENCE", 3600.0)


@pytest.fixture(scope="module")
def one_worker():
    """Start the process for other programs' files once, rather than in every test."""
    from dagdc._reading import sources
    from dagdc._reading.formats.worker import Worker

    class Kept:
        run, close = staticmethod((worker := Worker()).run), staticmethod(lambda: None)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sources, "Worker", Kept)
        yield
    Kept.worker.close()
