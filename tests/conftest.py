import os
from pathlib import Path

import pytest
from distributed import LocalCluster
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=6)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("LSRISK_TEST_DATA")
    if not folder:
        pytest.skip("set LSRISK_TEST_DATA to a folder of the publishers' real files")
    return Path(folder)


@pytest.fixture(scope="session")
def treasury_store(real_data, tmp_path_factory):
    import lsrisk

    store = tmp_path_factory.mktemp("treasury")
    files = ["us-treasury/yield-curve-rates-1990-2024.csv", "fred/DTB3.csv"]
    lsrisk.import_files([real_data / file for file in files], store)
    return store


@pytest.fixture(scope="session")
def scheduler():
    """One real cluster for the tests that do not start their own."""
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        yield cluster.scheduler_address
