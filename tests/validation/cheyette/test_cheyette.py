import pickle

import pytest

from lsrisk import InputError
from lsrisk.reports.page import Section, render_page
from lsrisk.validation.cheyette.caps import flat_caps_exhibit
from lsrisk.validation.cheyette.exhibits import exhibits
from lsrisk.validation.cheyette.options import Effort
from lsrisk.validation.exhibit import Study


def backwards_and_pickled(function, items):
    """As a cluster might."""
    function, items = pickle.loads(pickle.dumps((function, items)))
    return [function(item) for item in reversed(items)][::-1]


def assert_sound(found):
    for exhibit in found:
        assert not [check for check in exhibit.checks if check.verdict == "fail"]
        assert all(check.note for check in exhibit.checks if check.verdict == "differs")
        assert all(table.to_parquet() for table in exhibit.data.values())
    assert b"lognormal" in render_page("", "", [Section(it.title, it.blocks) for it in found])


def test_the_exhibits_that_need_no_data():
    found = exhibits(Study("quick", map=backwards_and_pickled))
    assert [exhibit.number for exhibit in found] == ["1.3", "1.4", "1.5"]
    assert_sound(found)
    assert "synthetic" in found[1].blocks[0]
    assert flat_caps_exhibit(Study(), Effort(1024, 16, 2, ())).checks == found[0].checks


@pytest.mark.slow
def test_the_exhibits_on_the_federal_reserves_yields(real_data):
    found = exhibits(Study("quick", str(real_data / "federal-reserve/FRB_H15.csv")))
    assert [exhibit.number for exhibit in found] == ["text", "1.1", "1.3", "1.4", "1.5"]
    assert_sound(found)
    assert "shown" not in [check.verdict for check in found[3].checks]


@pytest.mark.parametrize(
    "text",
    [
        "Time Period,RIFLGFCY01_N.B,RIFLGFCY10_N.B\n2020-01-02,1.5,1.9\n",
        "DATE,DTB3\n1970-01-02,7.9\n",
    ],
)
def test_a_file_without_his_years_is_refused(tmp_path, text):
    (tmp_path / "yields.csv").write_text(text)
    with pytest.raises(InputError, match="constant-maturity yields from 1977"):
        exhibits(Study("quick", str(tmp_path / "yields.csv")))
