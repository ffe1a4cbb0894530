import json

import numpy as np
import pandas as pd
import pytest

from lsrisk.model.rate_law import short_rate_law
from lsrisk.reports.charts import Chart
from lsrisk.reports.density import density_blocks
from lsrisk.reports.page import Section, render_page
from tests.density_history import DAYS, XI, history


def charts(blocks):
    return [block for block in blocks if isinstance(block, Chart)]


def test_the_fan_holds_the_latest_dates_quantiles():
    models, densities, summary = history()
    blocks = density_blocks(densities, summary)
    fan, *others = charts(blocks)
    levels = [0.05, 0.95, 0.15, 0.85, 0.25, 0.75, 0.35, 0.65, 0.45, 0.55]
    law = short_rate_law(models[-1], DAYS / 365, "real_world", XI)
    edges = [trace["y"][-1] for trace in fan.traces[:-1]]
    assert edges == pytest.approx(100 * law.quantile(levels), abs=1e-3)
    curve = others[0].traces[0]
    assert np.trapezoid(curve["y"], curve["x"]) == pytest.approx(1, abs=0.01)
    assert len(others) == 4
    assert b"Kolmogorov-Smirnov" in render_page("", "", [Section("Densities", blocks)])


def test_one_date_has_no_history_and_no_scores():
    _, densities, summary = history()
    assert len(charts(density_blocks(densities, summary[:1]))) == 2
    assert density_blocks(densities[:0], summary[:0]) == []


def test_thirty_years_of_days_stay_small():
    _, densities, summary = history()
    dates = pd.DataFrame({"date": pd.bdate_range("1993-01-04", periods=8000)})
    first = densities[densities["date"] == summary["date"][0]]
    tables = (dates.merge(t.drop(columns="date"), how="cross") for t in (first, summary[:1]))
    figures = [chart.figure() for chart in charts(density_blocks(*tables))]
    assert len(json.dumps(figures)) < 100_000
