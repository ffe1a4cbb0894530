"""Publishing, cut short at every step; and results that earlier releases stored."""

import datetime
import json
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from fsspec.implementations.memory import MemoryFileSystem

import lsrisk
from lsrisk.tables.schemas.catalogue import RESULTS_BY_NAME
from lsrisk.tables.stores.disk import DiskStore
from lsrisk.tables.stores.publishing import Publisher
from lsrisk.tables.stores.results import Results
from tests.support import ROOT

DATE = datetime.date(2025, 6, 30)
OLD, NEW = {"valuations": 2, "key_rates": 3, "pnl": 1}, {"valuations": 4, "key_rates": 5, "var": 6}
STORED = ROOT / "tests/stored"


def publish(location, sizes):
    """Each table is staged a row at a time, so that its file is spliced."""
    with Publisher(str(location)) as publisher:
        staging, tables = publisher.staging, []
        for name, size in sizes.items():
            rows = [pd.DataFrame({"book": [f"{i} of {size}"]}) for i in range(size)]
            parts = [
                staging.stage(RESULTS_BY_NAME[name], DATE, str(i), row, {"date": DATE})
                for i, row in enumerate(rows)
            ]
            tables.append(staging.join(DATE, parts))
        publisher.publish(DATE, tables, {})


def plainly(folder):
    sizes = {
        name: len(pd.read_parquet(folder / name)) for name in OLD | NEW if (folder / name).exists()
    }
    return {name: size for name, size in sizes.items() if size}


def by_manifest(location):
    results = Results(location)
    return {name: len(results.table(name)) for name in OLD | NEW if results.dates(name)}


def moments(monkeypatch, folder, action):
    """Copies of the folder before each change to it: what a kill would leave."""
    copies = []

    def watched(real):
        def call(*arguments, **options):
            if copies[-1:] != [None]:
                copies.append(None)
                copy = folder.with_name(f"moment-{len(copies)}")
                copies[-1] = shutil.copytree(folder, copy, symlinks=True)
            return real(*arguments, **options)

        return call

    with monkeypatch.context() as patch:
        for name in ("replace", "link", "symlink", "unlink", "rmdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        action()
    return copies


@pytest.mark.parametrize(
    "earlier", [OLD, pytest.param({}, marks=pytest.mark.slow)], ids=["rerun", "first run"]
)
@pytest.mark.slow
def test_wherever_a_run_dies_a_date_is_all_old_or_all_new(tmp_path, monkeypatch, earlier):
    (folder := tmp_path / "results").mkdir()
    if earlier:
        publish(folder, earlier)
    seen = []
    for copy in moments(monkeypatch, folder, lambda: publish(folder, NEW)):
        seen.append(state := plainly(copy))
        assert by_manifest(copy) == state
        with Publisher(str(copy)):
            pass
        assert plainly(copy) == by_manifest(copy) == state
        assert not [path for path in copy.rglob("*") if path.is_symlink() or path.name[0] == "_"]
    switch = seen.index(NEW)
    assert switch > 10
    assert seen == [earlier] * switch + [NEW] * (len(seen) - switch)


def test_with_no_links_the_manifest_still_never_lies(tmp_path, monkeypatch):
    monkeypatch.setattr(DiskStore, "_has_links", lambda _: False)
    publish(folder := tmp_path / "results", OLD)
    seen = [
        by_manifest(copy) for copy in moments(monkeypatch, folder, lambda: publish(folder, NEW))
    ]
    assert all(state in (OLD, {}, NEW) for state in seen)
    assert plainly(folder) == seen[-1] == NEW


def test_wherever_remote_storage_goes_away_the_reader_sees_one_run(tmp_path, monkeypatch):
    def failing(real, left):
        def call(*arguments, **options):
            left[0] -= 1
            if left[0] < 0:
                raise OSError("the connection was reset")
            return real(*arguments, **options)

        return call

    seen = []
    for steps in range(12):
        publish(location := f"memory://{tmp_path.name}/{steps}", OLD)
        with monkeypatch.context() as patch:
            left = [steps]
            for name in ("cp_file", "rm_file"):
                real = getattr(MemoryFileSystem, name)
                patch.setattr(MemoryFileSystem, name, failing(real, left))
            patch.setattr("lsrisk.tables.stores.parquet.is_object_store", lambda _: True)
            with pytest.raises(lsrisk.StorageError, match="connection was reset"):
                publish(location, NEW)
        seen.append(by_manifest(location))
        with Publisher(location):
            pass
        copies = {name: f"{location}/{name}/{DATE}.parquet" for name in OLD | NEW}
        present = {name: path for name, path in copies.items() if MemoryFileSystem().exists(path)}
        assert {name: len(pd.read_parquet(path)) for name, path in present.items()} == seen[-1]
    assert seen == [OLD] * 4 + [NEW] * 8


def test_spliced_parts_keep_their_rows_in_order(tmp_path):
    publish(tmp_path, {"valuations": 20})
    books = pd.read_parquet(tmp_path / "valuations", filters=[("book", "!=", "3 of 20")])["book"]
    assert books.tolist() == [f"{i} of 20" for i in range(20) if i != 3]


def test_a_file_that_is_not_the_manifests_is_refused(tmp_path):
    publish(tmp_path, OLD)
    shutil.copy(tmp_path / f"pnl/{DATE}.parquet", tmp_path / f"valuations/{DATE}.parquet")
    with pytest.raises(lsrisk.InputError, match="not the file that the manifest lists"):
        lsrisk.read_results(tmp_path)


@pytest.mark.parametrize("of_table", [False, True])
def test_a_newer_format_is_neither_read_nor_replaced(tmp_path, of_table):
    publish(tmp_path, OLD)
    manifest = json.loads((path := tmp_path / f"manifests/{DATE}.json").read_text())
    (manifest["files"]["pnl"] if of_table else manifest)["format_version"] = 99
    path.write_text(json.dumps(manifest))
    for use in (
        lsrisk.read_results,
        lsrisk.report,
        lambda at: Publisher(str(at)).whole_dates([DATE]),
    ):
        with pytest.raises(lsrisk.InputError, match="format 99 needs a newer lsrisk"):
            use(tmp_path)


def test_the_stored_results_of_format_1_open_whole(tmp_path):
    folder = STORED / "format-1/results"
    for name in sorted(path.name for path in folder.glob("[a-z]*/") if path.name != "manifests"):
        stored, read = pd.read_parquet(folder / name), lsrisk.read_results(folder, name)
        assert set(stored) <= set(read)
        figures = list(stored.select_dtypes("number"))
        pd.testing.assert_frame_equal(read[figures], stored[figures], check_exact=True, obj=name)
    assert lsrisk.read_results(folder)["trade_id"].tolist() == ["cap", "swaption"] * 2
    for name in ("report.html", "report.xlsx"):
        assert os.path.getsize(lsrisk.report(folder, tmp_path / name))


def test_the_stored_market_of_format_1_opens_and_takes_more_dates(tmp_path):
    store = shutil.copytree(STORED / "format-1/market", tmp_path / "market")
    before = pd.read_parquet(store / "curves")
    assert lsrisk.calibrate(store / "curves", rates=store / "rates").row()["status"] == "ok"
    (tmp_path / "new.csv").write_text("date,curve,tenor,zero_rate\n2025-07-01,SYNTHETIC,1,0.04\n")
    lsrisk.import_files(tmp_path / "new.csv", store)
    pd.testing.assert_frame_equal(pd.read_parquet(store / "curves")[:-1], before, check_exact=True)


def test_wherever_an_import_dies_the_store_is_whole(tmp_path, monkeypatch):
    for day in (2, 3):
        (tmp_path / f"{day}.csv").write_text(f"DATE,DGS1\n2020-01-0{day},1.5\n")
    lsrisk.import_files(tmp_path / "2.csv", store := tmp_path / "store")
    [table] = [path.name for path in store.glob("[a-z]*")]
    copies = moments(monkeypatch, store, lambda: lsrisk.import_files(tmp_path / "3.csv", store))
    assert len(pd.read_parquet(copies[0] / table)) == 1
    for copy in copies:
        assert len(pd.read_parquet(copy / table)) in (1, 2)
        lsrisk.import_files(tmp_path / "3.csv", copy)
        assert (len(pd.read_parquet(copy / table)), len(os.listdir(copy / table))) == (2, 1)


@pytest.mark.slow
def test_imports_at_once_lose_no_date(tmp_path):
    script = "import sys, lsrisk\nfor file in sys.argv[1:]: lsrisk.import_files(file, 'store')"
    names = [f"{day}.csv" for day in range(10, 28)]
    for name in names:
        (tmp_path / name).write_text(f"DATE,DGS1\n2020-01-{name[:2]},1.5\n")
    both = [
        subprocess.Popen([sys.executable, "-c", script, *names[i::2]], cwd=tmp_path) for i in (0, 1)
    ]
    assert [process.wait() for process in both] == [0, 0]
    assert len(pd.read_parquet(next(tmp_path.glob("store/[a-z]*")))) == len(names)
