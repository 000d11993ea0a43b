import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets, which are not part of the repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("DAGDC_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"the public data are not in {folder}; set DAGDC_DATA to their folder")
    return folder
