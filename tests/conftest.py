import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public measurements, which is no part of the project."""
    if not os.environ.get("HINFID_DATA"):
        pytest.skip("set HINFID_DATA to the folder of public measurements")
    return Path(os.environ["HINFID_DATA"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
