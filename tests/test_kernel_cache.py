import os
import subprocess
import sys

import pytest

from tests.support import ROOT

# Each argument is a signature of its own, and all share one index file.
SCRIPT = """
import sys
import numpy as np
from lsrisk.compiled import kernel

@kernel
def width(values):
    return values.itemsize

print([width(np.ones(1, kind)) for kind in sys.argv[1:]], len(width.stats.cache_hits))
"""
REFUSAL = """
import runpy, tempfile
from pathlib import Path
from unittest import mock

with mock.patch.object(tempfile, "TemporaryFile", side_effect=PermissionError):
    from lsrisk.compiled import cache_folder
    cache_folder()
runpy.run_path(str(Path(__file__).with_name("script.py")))
"""
KINDS = ["i1", "i2", "f4", "f8"]


@pytest.fixture
def start(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def started(kinds, cache=tmp_path / "cache", script="script.py"):
        own = {"NUMBA_CACHE_DIR": str(cache), "TMPDIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
        command = [sys.executable, tmp_path / script, *kinds]
        return subprocess.Popen(command, env=os.environ | own, stdout=subprocess.PIPE, text=True)

    return started


@pytest.mark.slow
def test_cold_processes_fill_one_cache_and_a_damaged_one_is_mended(start, tmp_path):
    for process in [start([kind]) for kind in KINDS]:
        process.communicate()
    assert start(KINDS).communicate()[0] == "[1, 2, 4, 8] 4\n"
    for file in tmp_path.rglob("*.nbc"):
        os.truncate(file, 50)
    assert start(KINDS).communicate()[0] == "[1, 2, 4, 8] 0\n"


def test_with_no_writable_cache_a_private_one_is_used(start, tmp_path):
    assert start(["f8"], cache=tmp_path / "script.py/cache").communicate()[0] == "[8] 0\n"
    [private] = tmp_path.glob("lsrisk-kernels-*")
    assert private.stat().st_mode & 0o777 == 0o700
    assert list(tmp_path.rglob("*.nbc")) == list(private.rglob("*.nbc")) != []


@pytest.mark.slow
def test_a_read_only_cache_is_copied_and_used(start, tmp_path):
    assert start(["f8"]).communicate()[0] == "[8] 0\n"
    # Permissions do not bind root, so the refusal is staged.
    (tmp_path / "refusal.py").write_text(REFUSAL)
    assert start(["f8"], script="refusal.py").communicate()[0] == "[8] 1\n"
    [private] = tmp_path.glob("lsrisk-kernels-*")
    assert len(list(private.rglob("*.nbc"))) == 1
