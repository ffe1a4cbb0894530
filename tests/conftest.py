import gc
import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

# For this process and all that it starts, and so before NumPy or Dask is imported. The cores are
# already full, and at Dask's usual pace an idle cluster takes an eighth of one.
os.environ |= {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
}
# Imports and compiling make many objects that last, which Python would keep searching for garbage.
GC_THRESHOLD = 50_000
gc.set_threshold(GC_THRESHOLD)

# xdist hands out files in this order, then the rest. Two processes that need a kernel at once both
# compile it. So while the first compiles most engines, the second runs what needs none, and then
# compiles the others. Clusters find the cache full, and the short files come last.
FIRST = [
    "tests/engines/test_accuracy.py",
    "tests/tables/publishers/",
    "tests/market/test_checks.py",
    "tests/market/",
    "tests/tables/readers/",
    "tests/calibration/history/",
    "tests/engines/montecarlo/test_draws.py",
    "tests/tables/test_",
    "tests/engines/rate_options/",
    "tests/calibration/",
    "tests/engines/",
    "tests/pricing/",
    "tests/tables/",
    "tests/batch/cluster/",
    "tests/deploy/",
    "tests/validation/",
    "tests/batch/",
    "tests/reports/",
    "tests/trades/",
]

# These start clusters, compile kernels of their own, simulate or run studies, so all
# their tests are slow. So are those on the publishers' real files.
SLOW = (
    "tests/batch/analytics/",
    "tests/batch/cluster/test_faults.py",
    "tests/batch/cluster/test_workers.py",
    "tests/batch/test_large_book.py",
    "tests/deploy/",
    "tests/engines/montecarlo/test_second_opinions.py",
    "tests/reports/test_density_report.py",
    "tests/reports/test_marked_page.py",
    "tests/risk/exposure/",
    "tests/validation/",
)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=4)
settings.load_profile("seeded")


def pytest_configure(config):
    """The quick tests' workers are copies of one process that has imported lsrisk, as the command's
    are. The slow tests' start afresh, as those of `lsrisk.run` do."""
    if config.option.markexpr == "not slow" and hasattr(config, "workerinput"):
        from lsrisk.batch.cluster.launch import prepare_workers

        prepare_workers()


def pytest_ignore_collect(collection_path, config):
    """Importing them would only delay the quick tests."""
    path = collection_path.relative_to(config.rootpath).as_posix() + "/" * collection_path.is_dir()
    return True if config.option.markexpr == "not slow" and path.startswith(SLOW) else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    def rank(item):
        return next((i for i, it in enumerate(FIRST) if item.nodeid.startswith(it)), len(FIRST))

    cases = Counter()
    for item in items:
        sampled, test = item.get_closest_marker("sampled"), item.nodeid.partition("[")[0]
        cases[test] += 1
        is_real = "real_data" in getattr(item, "fixturenames", ())
        if item.nodeid.startswith(SLOW) or is_real or (sampled and cases[test] > sampled.args[0]):
            item.add_marker(pytest.mark.slow)
    items.sort(key=rank)
    gc.freeze()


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
    from distributed import Client, LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        with Client(cluster, set_as_default=False) as client:
            client.run(gc.set_threshold, GC_THRESHOLD)
        yield cluster.scheduler_address
