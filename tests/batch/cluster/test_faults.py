"""Faults on real `dask scheduler` and `dask worker` processes. LSRISK_KILLS sets how often the
whole run is killed."""

import json
import os
import random
import shutil
import signal
import time
from contextlib import ExitStack
from functools import cache
from importlib.metadata import version

import pandas as pd
import pytest
from typer.testing import CliRunner

import lsrisk
from lsrisk.cli.app import app
from lsrisk.examples.synthetic import synthetic_curves
from tests.processes import LOOPBACK, PATIENCE, Processes
from tests.support import ROOT, assert_same_tables, mixed_book, stored_tables

DATES, KILLS = 11, int(os.environ.get("LSRISK_KILLS", "2"))
JOB = """from = 2025-06-13
market.curves = "curves.parquet"
portfolio.trades = "trades.csv"
output.report = false
[valuation]
chunk_size = 4
[pnl]
"""
QUIET = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]


def start_scheduler(processes, *flags):
    # Dask's default is three more deaths before it gives up on a task, which only takes longer.
    settings = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
    command = ["dask", "scheduler", "--port", 0, *QUIET, *flags]
    process = processes.start("scheduler", command, settings)
    return process, processes.logged("scheduler", r"Scheduler at: +(tcp://\S+)\n")[1]


def start_worker(processes, address, *flags, name="worker", **environment):
    command = ["dask", "worker", address, "--nthreads", 1, *QUIET, *flags]
    command += ["--preload", ROOT / "tests/batch/saboteur.py"]
    process = processes.start(name, command, {"SABOTAGE": str(processes.folder)} | environment)
    processes.logged(name, "Registered to")
    return process


def start_run(processes, job, *flags, published=0):
    """Returns once so many dates are published."""
    reporting = ["--log-format", "json", "--summary", job.with_name("summary.json")]
    process = processes.start("run", ["lsrisk", "run", job, *reporting, *flags])
    processes.logged("run", rf'(?s)"started"(.*?"event": "published"){{{published}}}')
    return process


def run(job, *flags):
    result = CliRunner().invoke(app, list(map(str, ["run", job, *flags])), catch_exceptions=False)
    return result.exit_code, result.stderr


def summary(job):
    return json.loads(job.with_name("summary.json").read_text())


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, scheduler):
    folder = tmp_path_factory.mktemp("undisturbed")
    synthetic_curves(days=300).to_parquet(folder / "curves.parquet")
    mixed_book(8).assign(end="1Y").to_csv(folder / "trades.csv", index=False)
    (folder / "job.toml").write_text(JOB)
    result = lsrisk.run(folder / "job.toml", scheduler=scheduler)
    assert (result.ok, len(result.dates)) == (True, DATES)
    return folder, stored_tables(folder / "results")


@pytest.fixture
def job(undisturbed, tmp_path):
    for name in ("curves.parquet", "trades.csv", "job.toml"):
        shutil.copy(undisturbed[0] / name, tmp_path)
    return tmp_path / "job.toml"


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as own:
        yield own


@pytest.fixture(scope="module")
def standing_cluster(tmp_path_factory):
    """Starts one when first called, and another after `cache_clear`."""
    with ExitStack() as stack:

        @cache
        def started():
            own = stack.enter_context(Processes(tmp_path_factory.mktemp("cluster")))
            _, address = start_scheduler(own)
            start_worker(own, address, "--memory-limit", "1GB")
            return address, own

        yield started


@pytest.fixture
def cluster(standing_cluster):
    """Its address, and the saboteur's folder. A nanny restarts its worker."""
    return standing_cluster()


@pytest.fixture
def recovers(job, undisturbed, scheduler):
    """Checks that each date is whole or absent, and that a rerun does the rest and no more."""

    def check():
        results, expected = job.with_name("results"), undisturbed[1]
        done = {path.stem for path in results.glob("manifests/*.json") if path.exists()}
        for name, rows in expected.items():
            wanted = rows[rows["date"].astype(str).isin(done)]
            assert len(pd.read_parquet(results / name) if (results / name).exists() else []) == len(
                wanted
            )
        rerun = lsrisk.run(job, scheduler=scheduler)
        assert set(map(str, rerun.skipped)) == done
        assert_same_tables(stored_tables(results), expected)
        assert not list(results.glob("_*"))
        return len(done)

    return check


@pytest.mark.parametrize("fault", ["kill", pytest.param("memory", marks=pytest.mark.slow)])
def test_a_dead_workers_work_is_done_again(job, cluster, undisturbed, processes, fault):
    address, own = cluster
    client = start_run(processes, job, "--scheduler", address, "--wait", PATIENCE, published=2)
    (own.folder / fault).touch()
    assert client.wait(PATIENCE) == 0
    assert not (own.folder / fault).exists()
    assert fault == "kill" or "exceeded 95% memory budget" in own.log("worker")
    assert_same_tables(stored_tables(job.with_name("results")), undisturbed[1])
    events = [json.loads(line)["event"] for line in processes.log("run").splitlines()]
    assert (events[0], events.count("published"), events[-1]) == ("started", DATES, "finished")
    assert {"status": "ok", "computed": DATES, "valuations": 8 * DATES}.items() < summary(
        job
    ).items()


@pytest.mark.slow
def test_a_trade_that_kills_its_worker_fails_alone(job, cluster, undisturbed):
    book = pd.read_csv(job.with_name("trades.csv"))[:2]
    book.loc[1, "trade_id"] = "CRASH"
    book.to_csv(job.with_name("trades.csv"), index=False)
    job.write_text(JOB.replace("[pnl]", ""))
    status, text = run(job, "--date", "2025-06-30", "--scheduler", cluster[0], "--wait", PATIENCE)
    assert status == 1
    assert "CRASH: it killed the worker" in text
    pv = lsrisk.read_results(job.with_name("results")).set_index("trade_id")["pv"]
    expected = undisturbed[1]["valuations"].groupby("trade_id")["pv"].last()
    assert pv.dropna().to_dict() == {"T000000": expected["T000000"]}


@pytest.mark.slow
def test_a_full_disk_breaks_off_and_keeps_the_finished_dates(job, cluster, recovers):
    (full := cluster[1].folder / "full").write_text("2025-06-25")
    status, text = run(job, "--scheduler", cluster[0], "--wait", PATIENCE)
    full.unlink()
    assert status == 3
    assert "cannot be written: No space left on device" in text
    assert 0 < recovers() < DATES


def test_the_manifest_has_the_workers_versions(job, cluster):
    assert run(job, "--date", "2025-06-30", "--scheduler", cluster[0], "--wait", PATIENCE)[0] == 0
    manifest = json.loads((job.parent / "results/manifests/2025-06-30.json").read_text())
    assert manifest["client_versions"]["holidays"] == version("holidays")
    assert manifest["versions"] == manifest["client_versions"] | {"holidays": "0.0.saboteur"}


def test_workers_that_cannot_see_the_output_are_found_first(job, cluster):
    status, text = run(job, "--scheduler", cluster[0], "--output", "memory://own")
    assert status == 2
    assert "cannot see memory://own" in text


def test_a_worker_that_dies_of_the_check_has_not_passed_it(job, cluster):
    (cluster[1].folder / "check").touch()
    status, text = run(job, "--scheduler", cluster[0], "--wait", PATIENCE)
    assert status == 2
    assert "died or could not be reached while it was checked" in " ".join(text.split())
    assert not job.with_name("results").exists()


@pytest.mark.parametrize("name", ["curves.parquet", "trades.parquet"])
def test_a_truncated_input_leaves_the_results(job, undisturbed, name):
    shutil.copytree(undisturbed[0] / "results", job.with_name("results"))
    mixed_book(8).to_parquet(job.with_name("trades.parquet"))
    job.write_text(JOB.replace("trades.csv", "trades.parquet"))
    os.truncate(job.with_name(name), job.with_name(name).stat().st_size // 2)
    status, text = run(job, "--summary", job.with_name("summary.json"))
    assert (status, summary(job)["status"]) == (2, "unusable")
    assert name in text
    assert_same_tables(stored_tables(job.with_name("results")), undisturbed[1])


@pytest.mark.slow
def test_a_cluster_that_is_unfit_or_lost_ends_the_run(job, processes, recovers):
    # A scheduler is silent while it imports lsrisk, which at its first task can outlast this wait.
    scheduler, address = start_scheduler(processes, "--preload", "lsrisk.batch.cluster.worker")
    remote = "--scheduler", address, "--wait", 3
    status, text = run(job, *remote)
    assert (status, "had no worker for 3 seconds" in text) == (2, True)

    other = start_worker(processes, address, "--no-nanny", name="other", SABOTAGE_VERSION="0.0.1")
    status, text = run(job, *remote)
    assert (status, "has lsrisk 0.0.1" in text) == (2, True)
    assert not job.with_name("results").exists()
    other.kill()

    for name, reason in {"first": "had no worker", "second": "the scheduler was lost"}.items():
        worker = start_worker(processes, address, "--no-nanny", name=name)
        client = start_run(processes, job, *remote, published=1)
        (worker if name == "first" else scheduler).kill()
        assert client.wait(PATIENCE) == 3
        assert reason in summary(job)["errors"][0]
    assert 2 <= recovers() < DATES


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_the_run_and_its_workers(job, processes, recovers, number):
    client = start_run(processes, job, "--workers", 1, published=1)
    # A terminal sends Ctrl-C to the whole group.
    (os.killpg if number == signal.SIGINT else os.kill)(client.pid, number)
    assert client.wait(PATIENCE) == summary(job)["exit_status"] == 128 + number
    processes.until(lambda: not processes.family("run"))
    assert "Traceback" not in processes.log("run")
    assert 0 < recovers() < DATES


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, KILLS))]
)
def test_a_run_killed_with_its_cluster_resumes(job, standing_cluster, recovers, seed):
    moment, (address, own) = random.Random(seed), standing_cluster()
    standing_cluster.cache_clear()
    start_run(own, job, "--scheduler", address, published=moment.randrange(DATES))
    time.sleep(moment.uniform(0, 0.2))
    own.kill()
    recovers()


def test_the_dates_that_share_a_task_with_a_crash_are_unharmed(job, cluster, undisturbed):
    book = pd.read_csv(job.with_name("trades.csv"))[:2]
    book.loc[1, ["trade_id", "trade_date"]] = "CRASH", "2025-06-30"
    book.to_csv(job.with_name("trades.csv"), index=False)
    job.write_text(JOB.replace("[pnl]", ""))
    status, text = run(job, "--scheduler", cluster[0], "--wait", PATIENCE)
    assert status == 1
    assert "CRASH: it killed the worker" in text
    ours, expected = (
        rows.query("trade_id == 'T000000'")["pv"].tolist()
        for rows in (lsrisk.read_results(job.with_name("results")), undisturbed[1]["valuations"])
    )
    assert ours == expected
    assert lsrisk.read_results(job.with_name("results"))["pv"].isna().sum() == 1
