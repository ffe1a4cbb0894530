import pytest
from typer.testing import CliRunner

import lsrisk
from lsrisk.cli.app import app

USES = ["marks", "overnight", "hedge", "backtest", "exposure"]


@pytest.mark.parametrize("use", USES)
@pytest.mark.sampled(2)
def test_each_job_is_sound_as_it_is_written(tmp_path, use):
    job, *_ = lsrisk.init(tmp_path / "new", use=use)
    checked = lsrisk.check(job)
    assert (checked.problems, checked.notes, len(checked.data_issues)) == ([], [], 0)


@pytest.mark.slow
@pytest.mark.parametrize("use", USES)
def test_each_job_runs(tmp_path, scheduler, use):
    result = lsrisk.run(lsrisk.init(tmp_path, use=use)[0], scheduler=scheduler)
    assert result.ok
    assert set(result.limits["status"]) <= {"ok"}


def test_nothing_is_written_over_a_users_file(tmp_path):
    (tmp_path / "trades.csv").write_text("mine")
    for flags, message in (([], "already has trades.csv"), (["--use", "hedges"], "mean 'hedge'")):
        ended = CliRunner().invoke(app, ["init", str(tmp_path), *flags])
        assert (ended.exit_code, message in ended.stderr) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
