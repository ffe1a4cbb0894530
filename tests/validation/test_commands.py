import os
import subprocess
import sys
from contextlib import nullcontext

import pandas as pd
import pytest
from typer.testing import CliRunner

from lsrisk import ClusterError
from lsrisk.batch.cluster import client as cluster
from lsrisk.cli.app import app
from lsrisk.validation.exhibit import Check, Exhibit, in_this_process
from lsrisk.validation.pack import run as pack
from tests.support import ROOT


def lsrisk(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def printed(result):
    assert result.stdout == ""
    return [" ".join(line.split()) for line in result.stderr.splitlines()]


@pytest.fixture
def clusters(monkeypatch):
    """The arguments of each cluster that is asked for. The work stays in this process."""
    asked = []
    monkeypatch.setattr(
        cluster, "parallel_map", lambda *it: asked.append(it) or nullcontext(in_this_process)
    )
    return asked


def only_source(monkeypatch, exhibits):
    monkeypatch.setattr(pack, "SOURCES", [pack.Source("Paper", exhibits)])


@pytest.mark.slow
def test_the_overnight_path_imports_no_study():
    script = (
        "import sys, lsrisk.cli.app, lsrisk.batch.graph, lsrisk.batch.runner; print(*sys.modules)"
    )
    ended = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    modules = ended.stdout.split()
    assert "lsrisk.cli.studies" in modules
    assert [name for name in modules if name.startswith("lsrisk.validation")] == []


def test_validate_exits_1_only_if_a_check_fails(tmp_path, monkeypatch, clusters):
    miss = Check.within("Pi", 3.0, 3.14, 0.01)
    checks = [Check.claim("True", True), miss.explained("It was rounded.")]
    only_source(monkeypatch, lambda study: [Exhibit("Table 1", study.size, checks)])
    monkeypatch.chdir(tmp_path)
    result = lsrisk("validate", "--workers", 3)
    assert result.exit_code == 0
    assert {"source fail differs pass shown", "Paper 0 1 1 0"} < set(printed(result))
    assert printed(result)[-1].endswith("validation/validation.html")

    checks.append(miss)
    elsewhere = "--scheduler", "tls://127.0.0.1:1", "--tls", "keys"
    result = lsrisk("validate", "--output", "pack", "--full", *elsewhere)
    assert result.exit_code == 1
    assert "Paper, Table 1: Pi: published 3, ours 3.14, tolerance 0.01" in printed(result)
    assert "Table 1: full" in (tmp_path / "pack/validation.html").read_text("utf-8")
    assert clusters == [(3, None, None), (None, "tls://127.0.0.1:1", "keys")]


def test_a_lost_cluster_is_not_a_failed_check(tmp_path, monkeypatch, clusters):
    def lost(study):
        raise ClusterError("the cluster was lost")

    only_source(monkeypatch, lost)
    result = lsrisk("validate", "--output", tmp_path / "pack")
    assert (result.exit_code, printed(result)[-1]) == (3, "error: the cluster was lost")
    assert not (tmp_path / "pack").exists()


def test_a_cluster_that_loses_its_workers_ends_the_map():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with (
        cluster.LocalCluster(
            n_workers=1, protocol="tcp", worker_dashboard_address="127.0.0.1:0", **local
        ) as own,
        cluster.parallel_map(scheduler=own.scheduler_address, wait=1) as mapper,
    ):
        assert mapper(abs, [-2, 1]) == [2, 1]
        own.scale(0)
        own.sync(own._correct_state)
        with pytest.raises(ClusterError, match="the cluster was lost"):
            mapper(abs, [-3])


def test_bootstrap_prints_each_books_interval_and_what_failed(job, clusters):
    small = "--samples", 5, "--confidence", 0.6
    result = lsrisk("bootstrap", job, *small)
    assert result.exit_code == 1
    assert {"2 trades with no interval:", "mixed SHORT 1 1 - - - - 0"} < set(printed(result))

    book = pd.read_csv(job.parent / "trades.csv").head(1).assign(notional=1e6)
    book.to_csv(job.parent / "trades.csv", index=False)
    result = lsrisk("bootstrap", job, *small, "--date", "2025-06-27", "--output", job.parent / "b")
    [row] = pd.read_parquet(job.parent / "b/books.parquet").itertuples()
    figures = " ".join(f"{each:,.0f}" for each in (row.pv, row.low, row.median, row.high))
    assert result.exit_code == 0
    assert "1 trade on 2025-06-27, with 60% intervals:" in printed(result)
    assert f"flat SYNTHETIC 1 0 {figures} 5" in printed(result)


def test_study_prints_what_it_wrote(job):
    folder, days = job.parent / "out", ("--from", "2024-07-01", "--to", "2025-05-30")
    curves = job.parent / "curves.parquet"
    result = lsrisk("study", curves, "--curve", "OTHER", *days, "--output", folder)
    [law] = pd.read_parquet(folder / "power_law.parquet").itertuples()
    assert result.exit_code == 0
    assert (law.curve, f"{law.first:%F}", f"{law.last:%F}") == ("OTHER", *days[1::2])
    assert f"gamma {law.gamma:z.2f} +/- {law.gamma_error:.2f}" in printed(result)
    assert (folder / "study.html").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("validate --h15 trades.csv", "trades.csv"),
        ("validate --scheduler tls://127.0.0.1:1 --tls keys", "ca.pem: cannot be read"),
        ("bootstrap job.toml --scheduler tls://127.0.0.1:1 --tls keys", "ca.pem: cannot be read"),
        ("bootstrap job.toml --tls keys", "are for a scheduler"),
        ("bootstrap job.toml --confidence nan", "between 0 and 1"),
        ("bootstrap none.toml", "no such file"),
        ("study curves.parquet", "name one of"),
        ("study curves.parquet --curve OTHR", "did you mean 'OTHER'?"),
        ("study curves.parquet --curve OTHER --from soon", "'soon' is not a date"),
        ("study curves.parquet --curve OTHER --output job.toml", "is a file"),
    ],
)
def test_a_bad_argument_exits_2_with_nothing_written(job, monkeypatch, command, message):
    monkeypatch.chdir(job.parent)
    before = set(os.listdir())
    result = lsrisk(*command.split())
    assert result.exit_code == 2
    assert message in result.stderr
    assert set(os.listdir()) == before
