import json
import tomllib

import jsonschema
import pandas as pd
import pytest
from typer.testing import CliRunner

from lsrisk.batch.schema_files import schema_files
from lsrisk.cli.app import app
from tests.support import CASES, ROOT, mixed_book


def lsrisk(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("before", "after", "flags", "message"),
    [
        (
            "",
            "[model]\nestimater = 'curve'",
            [],
            "unknown key 'model.estimater'; did you mean 'estimator'?",
        ),
        ("engine = 'pde'", "", [], "did you mean 'valuation.engine'?"),
        ("", "[model]\nfit = 'exakt'", [], "did you mean 'exact'?"),
        ("", "[model]\nestimator = 'fixed'", [], "needs a [model.parameters] table"),
        (
            "",
            "[model]\nestimator = 'fixed'\n[model.parameters]\nalpha = -1",
            [],
            "model.parameters.beta is needed",
        ),
        ("model = 3", "", [], "model must be a table"),
        ("", "[model", [], "not valid TOML"),
        ("", "[output]\npath = 'trades.csv/out'", [], "is a file, not a folder"),
        ("date = 2025-06-29", "", [], "no curve on 2025-06-29; the last before it is 2025-06-27"),
        ("", "[stress]\nparallel = 0.01", [], "stress must be a list of tables: [[stress]]"),
        ("", "[[stress]]\nparalel = 0.01", [], "'stress.1.paralel'; did you mean 'parallel'?"),
        ("", "[[stress]]\nparallel = 100", [], "write a decimal or add % or bp"),
        ("", "[[stress]]\ntenors = {5Y = '1bp'}", [], "give its neighbours a 0"),
        ("", "[[stress]]\nfrom = 1990-01-02\nto = 2025-01-02", [], "no curve on 1990-01-02"),
        ("", "[var]\nconfidence = 0.999", [], "250 scenarios are too few"),
        ("", "[hedge]\nvega = true", [], "hedge.vega needs an option"),
        ("", "[hedge]\ninstruments = 'none.csv'", [], "none.csv: no such file"),
        ("", "[hedge]\nmethods = ['keyrate']", [], "did you mean 'key_rate'?"),
        ("", "[density]\nhorizons = ['soon']", [], "not a tenor"),
        ("", "[[limits]]\nbook = 'nobody'\ndv01 = 1", [], "limits.1: there is no book 'nobody'"),
        ("", "[[limits]]\ncurve = 'SYNTETIC'\ndv01 = 1", [], "did you mean 'SYNTHETIC'?"),
        ("", "[[limits]]\nvar = '1m'", [], "a limit on var needs a [var] section"),
        ("", "[[limits]]\ndv01 = -5", [], "it should be positive"),
        ("", "[[limits]]\ndv01 = 1\n[[limits]]\ndv01 = 2", [], "already have a limit on dv01"),
        ("", "[[limits]]", [], "it needs an amount"),
        ("", "", ["--every", "fortnight"], "'week'"),
        ("", "", ["--date", "soon"], "'soon' is not a date"),
        ("", "", ["--from", "2031-01-01"], "no curve from 2031-01-01"),
        ("", "", ["--from", "2025-06-30", "--to", "2025-06-01"], "runs backwards"),
        ("", "", ["--engine", "tree"], "'analytic', 'pde' or 'mc'"),
        ("", "", ["--workers", "0"], "at least 1"),
        ("", "", ["--workers", "1", "--scheduler", "127.0.0.1:1"], "not both"),
    ],
)
def test_a_bad_job_exits_2_with_nothing_written(job, tmp_path, before, after, flags, message):
    result = lsrisk("run", job(after, before), *flags)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "results").exists()


def test_a_job_in_a_code_page_is_not_guessed_at(job):
    path = job("[[stress]]\nname = 'Stress'\nparallel = 0.01")
    path.write_bytes(path.read_text().replace("Stress", "Шок").encode("cp1251"))
    assert "must be UTF-8" in lsrisk("check", path).stderr


def test_check_names_every_unusable_input_at_once(job, tmp_path):
    (tmp_path / "curves.parquet").unlink()
    (tmp_path / "trades.csv").write_text("")
    result = lsrisk("check", job())
    assert result.exit_code == 2
    assert "curves.parquet: no such file" in result.stderr
    assert "trades.csv: the file is empty" in result.stderr


def test_failed_trades_are_listed_and_exit_1(job, scheduler, tmp_path):
    assert lsrisk("check", job()).exit_code == 0
    book = mixed_book(4).assign(book="[red]\x1b[2J")
    book.loc[0, "strike"], book.loc[3, "end"] = "high", "120Y"
    book.to_csv(tmp_path / "trades.csv", index=False)
    for result in (lsrisk("check", job()), lsrisk("run", job(), "--scheduler", scheduler)):
        assert (result.exit_code, result.stdout) == (1, "")
        assert "T000000" in result.stderr
        assert "more than 100 years" in result.stderr
    assert r"[red]\x1b[2J" in result.stderr


def test_import_reports_what_it_did(tmp_path):
    (tmp_path / "a.csv").write_text("DATE,DGS1\n2020-01-02,1.5\n")
    result = lsrisk("import", tmp_path / "a.csv", "--into", tmp_path / "store", "--name", "ONE")
    assert result.exit_code == 0
    assert "ONE: 1 date added" in result.stderr


@pytest.mark.slow
def test_the_demo_runs_every_job_and_keeps_the_users_edits(tmp_path):
    edited = "".join((ROOT / "jobs/trades.csv").read_text().splitlines(keepends=True)[:-1])
    (tmp_path / "trades.csv").write_text(edited)
    shorter = (ROOT / "jobs/backtest.toml").read_text().replace("2025-05-19", "2025-06-26")
    (tmp_path / "backtest.toml").write_text(shorter)
    result = lsrisk("demo", tmp_path)
    assert len(list(tmp_path.glob("results/*/report.html"))) == len([*ROOT.glob("jobs/*.toml")])
    assert result.exit_code == 0
    assert "synthetic" in result.stderr
    assert (tmp_path / "trades.csv").read_text() == edited
    old, modern = (
        pd.read_parquet(tmp_path / "results" / name / "calibration").iloc[0]
        for name in ("strips-1992", "overnight")
    )
    assert (str(old["date"]), old["estimator"], old["fit"], old["status"]) == (
        "1992-11-09",
        "moments",
        "exact",
        "ok",
    )
    assert (modern["curve"], modern["estimator"], modern["status"]) == ("SYNTHETIC", "curve", "ok")


def test_the_schema_files_are_current():
    stored = {path.name: path.read_text() for path in (ROOT / "schemas").iterdir()}
    assert stored == schema_files(), "run `make schemas`"


@pytest.mark.slow
def test_the_example_jobs_follow_the_json_schema():
    schema = json.loads((ROOT / "schemas/job.schema.json").read_text())
    for path in [*ROOT.glob("jobs/*.toml"), *(case / "job.toml" for case in CASES)]:
        jsonschema.validate(
            json.loads(json.dumps(tomllib.loads(path.read_text()), default=str)), schema
        )
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"portfolio": {"trades": "a"}, "model": {"fit": "best"}}, schema)
