import pytest

from lsrisk.examples.synthetic import synthetic_curves
from tests.support import mixed_book

MINIMAL = '[market]\ncurves = "curves.parquet"\n[portfolio]\ntrades = "trades.csv"\n'


@pytest.fixture
def job(tmp_path):
    """Writes a job with the given text before and after the minimal one, and returns its path."""
    synthetic_curves(days=400).to_parquet(tmp_path / "curves.parquet")
    mixed_book(40).assign(end="2Y").to_csv(tmp_path / "trades.csv", index=False)

    def write(after="", before=""):
        (tmp_path / "job.toml").write_text(f"{before}\n{MINIMAL}{after}")
        return tmp_path / "job.toml"

    return write
