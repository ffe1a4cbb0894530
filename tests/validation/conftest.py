import pandas as pd
import pytest

from lsrisk.examples.synthetic import synthetic_curves
from tests.support import trades


@pytest.fixture
def job(tmp_path):
    """Two of its trades cannot be valued."""
    payer = {"type": "swaption", "side": "payer", "end": "5Y"}
    curves = synthetic_curves(days=300)
    short = curves.tail(110).assign(curve="SHORT")
    pd.concat([curves, curves.assign(curve="OTHER"), short]).to_parquet(tmp_path / "curves.parquet")
    trades(
        {"trade_id": "long", **payer, "book": "flat"},
        {"trade_id": "short", **payer, "book": "flat", "position": "short"},
        {"trade_id": "swap", **payer, "type": "swap", "strike": 0.03, "book": "mixed"},
        {"trade_id": "variance", "type": "volatility_cap", "end": "1Y", "book": "mixed"},
        {"trade_id": "bad", **payer, "end": "soon", "book": "mixed"},
        {"trade_id": "other", **payer, "book": "mixed", "curve": "OTHER"},
        {"trade_id": "no history", **payer, "book": "mixed", "curve": "SHORT"},
        start="1Y",
    ).to_csv(tmp_path / "trades.csv", index=False)
    market = '[market]\ncurves = "curves.parquet"\ncurve = "SYNTHETIC"\n'
    (tmp_path / "job.toml").write_text(f'{market}[portfolio]\ntrades = "trades.csv"\n')
    return tmp_path / "job.toml"
