from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lsrisk
from lsrisk.trades.terms.instruments import INSTRUMENTS
from tests.curves.markets import ESTR, SIX, THREE, as_trades, fixings, quotes, value

CASE = Path(__file__).with_name("swap-curves")


def book(rate):
    payer = {"side": "payer", "convention": SIX}
    rows = [
        {"type": "swap", "end": "13Y", **payer},
        {"type": "swap", "end": "4Y", "side": "receiver", "convention": ESTR},
        {"type": "fra", "end": "3M", "convention": THREE, "strike": rate + 0.02},
        {"type": "basis_swap", "end": "4Y", **payer, "other_convention": THREE, "strike": None},
        {"type": "swaption", "end": "6Y", **payer},
        {"type": "swaption", "end": "6Y", **payer, "strike": rate - 0.002},
        {"type": "collar", "end": "2Y", "convention": THREE, "floor_strike": rate - 0.003},
        {"type": "swaption", "end": "3Y", "exercise": "bermudan", **payer},
        {"type": "digital_cap", "end": "1Y", "convention": SIX, "coupon": 0.01},
    ]
    shared = {"notional": 1e6, "start": "2026-02-10", "strike": rate}
    return pd.DataFrame([{"trade_id": f"T{i}", **shared, **row} for i, row in enumerate(rows)])


def every_type(rate):
    """Seasoned, amortising and early-exercised ones among them, on each of the three curves."""
    six, three, estr = ({"convention": it} for it in (SIX, THREE, ESTR))
    payer, bond = {"side": "payer"}, {"strike": None, "coupon": rate + 0.002}
    note = {"strike": None, "spread": 0.001, **six}
    rows = [
        {"type": "cap", **three},
        {"type": "floor", **estr},
        {"type": "cap", "start": "2025-03-19", **estr},
        {"type": "cap", "in_arrears": "yes", **six},
        {"type": "cap", "index": "EUR-CMS-5Y", "end": "1Y"},
        {"type": "collar", "floor_strike": rate - 0.003, **estr},
        {"type": "digital_cap", "coupon": 0.01, "end": "1Y", **estr},
        {"type": "digital_floor", "coupon": 0.01, "end": "1Y", **three},
        {"type": "swap", "start": "2025-03-19", "lookback": 2, **payer, **estr},
        {"type": "swap", "start": "2025-04-22", "lockout": 3, **payer, **estr},
        {"type": "swap", "rate_type": "averaged", **payer, **estr},
        {"type": "swap", "final_notional": 2e5, "gearing": 1.5, **payer, **six},
        {"type": "swap", "float_frequency": "1Y", "compounding": "flat", **payer, **three},
        {"type": "swap", "index": "EUR-CMS-5Y", "end": "2Y", **payer},
        {"type": "swaption", **payer, **estr},
        {"type": "swaption", "settlement": "par_yield", **payer, **six},
        {"type": "swaption", "final_notional": 2e5, "side": "receiver", **three},
        {"type": "swaption", "exercise": "american", "end": "1Y", **payer, **six},
        {"type": "cancellable_swap", **payer, **six},
        {"type": "basis_swap", "strike": None, "other_convention": ESTR, **payer, **three},
        {"type": "fra", "end": "6M", "position": "short", **six},
        {"type": "zero_bond", "strike": None},
        {"type": "bond", "credit_spread": 0.01, **bond},
        {"type": "floating_bond", "cap": rate + 0.004, **note},
        {
            "type": "bond_option",
            "side": "call",
            "exercise_price": 100,
            "expiry": "2027-02-10",
            **bond,
        },
        *({"type": f"{it}_bond", **bond} for it in ("callable", "puttable")),
        *({"type": f"{it}_floating_bond", **note} for it in ("callable", "puttable")),
        *({"type": f"short_rate_{it}"} for it in ("cap", "floor")),
        *({"type": f"volatility_{it}", "strike": 2e-4} for it in ("cap", "floor")),
        {"type": "yield_spread_option", "strike": 0.001},
    ]
    assert {row["type"] for row in rows} == set(INSTRUMENTS)
    shared = {"notional": 1e6, "start": "2026-02-10", "end": "3Y", "strike": rate}
    return pd.DataFrame([{"trade_id": f"T{i:02}", **shared, **it} for i, it in enumerate(rows)])


def check_against_bumps(level, slope, interpolation, directions, book=book):
    """Along each direction, all quotes move at once."""
    rows, rates, trades = quotes(level, slope), fixings(level), book(level + slope + 0.003)
    valued = value(trades, rows, rates, interpolation)
    assert valued.valuations["error"].dropna().tolist() == []
    deltas = valued.quote_deltas
    keys = ["curve", "instrument", "start", "tenor"]
    places = deltas.merge(rows[keys].reset_index(), on=keys)
    assert len(places) == len(deltas)
    table = places.pivot(index="trade_id", columns="index", values="dv01")
    table = table.reindex(index=trades["trade_id"], columns=rows.index).fillna(0).to_numpy()
    bump = np.where(rows["instrument"] == "future", 1e-2, 1e-4) / 200
    for direction in directions(len(rows)):
        up, down = (
            value(trades, rows.assign(quote=rows["quote"] + move), rates, interpolation).valuations
            for move in (bump * direction, -bump * direction)
        )
        scale = np.maximum(np.abs(table) @ np.abs(direction), 0.01 * np.abs(table).max(axis=1))
        errors = np.abs(table @ direction - 100 * (up["pv"] - down["pv"])) / scale
        assert errors.max() < 1e-3, errors[errors >= 1e-3].to_dict()


@settings(settings.get_profile("quick"), max_examples=1, phases=["explicit", "generate"])
@given(st.floats(-0.01, 0.08), st.floats(-0.01, 0.01), st.just("log_linear"))
@example(-0.006, -0.002, "log_linear")
@example(0.05, -0.012, "log_linear")
@pytest.mark.slow
def test_deltas_are_those_of_building_again(level, slope, interpolation):
    generator = np.random.default_rng(0)
    check_against_bumps(level, slope, interpolation, lambda n: generator.normal(size=(1, n)))


@pytest.mark.slow
@pytest.mark.parametrize("interpolation", ["log_linear", "log_cubic", "monotone_convex"])
def test_each_delta_is_that_of_building_again(interpolation):
    check_against_bumps(-0.003, 0.006, interpolation, np.eye)


@pytest.mark.slow
@pytest.mark.parametrize("interpolation", ["log_linear", "monotone_convex"])
def test_every_type_has_the_deltas_of_building_again(interpolation):
    generator = np.random.default_rng(1)
    check_against_bumps(
        0.02, 0.003, interpolation, lambda n: generator.normal(size=(2, n)), every_type
    )


def test_a_curves_own_swap_has_risk_to_its_own_quote_alone():
    rows = quotes()
    own = rows[rows["instrument"].isin(["swap", "basis_swap"])]
    deltas = value(as_trades(own), rows, fixings()).quote_deltas
    deltas = deltas[deltas["dv01"].abs() > 1e-12]
    assert (
        deltas[["curve", "tenor"]].to_numpy().tolist()
        == own[["curve", "tenor"]].to_numpy().tolist()
    )


def test_the_reference_case(tmp_path, scheduler):
    result = lsrisk.run(CASE / "job.toml", output=tmp_path, scheduler=scheduler)
    tables = {name: result.table(name) for name in ("valuations", "quote_deltas")}
    for row in pd.read_csv(CASE / "expected.csv").fillna("").itertuples():
        found = tables[row.table][tables[row.table]["trade_id"] == row.trade_id]
        for column, cell in (it.split("=") for it in row.where.split(";") if it):
            found = found[found[column] == cell]
        assert found[row.column].item() == pytest.approx(row.value, abs=row.tolerance)
