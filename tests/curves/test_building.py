import numpy as np
import pandas as pd
import pytest
import QuantLib as ql  # noqa: N813
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

import lsrisk
from lsrisk import DiscountCurve
from lsrisk.errors import InputNote
from lsrisk.market.history import Market
from lsrisk.tables.inputs.market import read_curves, read_rates
from tests import quantlib
from tests.curves.markets import PARAMETERS, TODAY, as_trades, fixings, quotes, value

INTERPOLATIONS = ["log_linear", "log_cubic", "monotone_convex"]
DAY = np.datetime64(TODAY)


def built(rows, **more):
    return read_curves(rows, market=Market(rates=read_rates(fixings())), **more)


@settings(settings.get_profile("quick"), max_examples=4)
@given(st.floats(-0.01, 0.09), st.floats(-0.012, 0.012), st.sampled_from(INTERPOLATIONS))
@example(-0.006, -0.002, "log_linear")
@example(0.05, -0.012, "monotone_convex")
@example(-0.004, 0.008, "log_cubic")
def test_every_curve_reprices_its_instruments(level, slope, interpolation):
    rows = quotes(level, slope)
    valued = value(as_trades(rows), rows, fixings(level), interpolation).valuations
    assert valued["error"].dropna().tolist() == []
    assert valued["pv"].abs().max() < 1e-11


def test_swaps_are_repriced_once_the_days_rates_have_fixed():
    rows = quotes().query("instrument != 'deposit'")
    sonia = rows[(rows["curve"] == "ESTR") & (rows["instrument"] == "swap")]
    six = pd.DataFrame({"date": [pd.Timestamp(TODAY)], "series": "EURIBOR_6M", "rate": 0.031})
    rates = pd.concat([fixings(last=TODAY), six, six.assign(series="SONIA")])
    for own, curve in ((rows, "ESTR"), (sonia.assign(curve="S", convention="GBP-SONIA"), "S")):
        assert value(as_trades(own), own, rates, curve=curve).valuations["pv"].abs().max() < 1e-11


def test_monotone_convex_forwards_are_continuous_and_integrate_to_the_curve():
    tenors = np.array([0.5, 1, 2, 3, 5, 7, 10, 20.0])
    means = np.array([-0.004, -0.002, 0.01, 0.0105, 0.03, 0.012, 0.011, 0.002])
    factors = np.exp(-np.cumsum(means * np.diff(tenors, prepend=0)))
    curve, times = DiscountCurve(tenors, factors, "monotone_convex"), np.arange(0, 20, 1e-4)
    forwards = curve.forward_rate(times)
    assert curve.discount(tenors) == pytest.approx(factors, abs=1e-15)
    assert np.abs(np.diff(forwards)).max() < 2e-4
    assert np.diff(forwards[(times > 0.5) & (times < 3)]).min() > -1e-15
    integral = cumulative_trapezoid(forwards, times, initial=0)
    assert np.abs(integral + curve.log_discount(times)).max() < 1e-9


def test_the_forward_steps_at_meetings_and_nowhere_else():
    months = np.arange(1, 13)
    rows = pd.DataFrame({"tenor": [f"{n}M" for n in (1, 2, 3, 4, 12)]}).assign(
        date=TODAY, curve="SOFR", instrument="swap", convention="USD-SOFR"
    )
    rows["quote"] = 0.043 - 4e-4 * months[:5]
    meetings = np.array(["2025-05-08", "2025-06-19", "2025-07-31"], "datetime64[D]")
    curve = built(rows[1:], meetings={"SOFR": meetings})["SOFR"].on(DAY)
    assert (DAY + np.rint(curve.tenors[:2] * 365).astype(int)).tolist() == meetings[1:].tolist()
    model = lsrisk.Model.from_parameters(lsrisk.Parameters(**PARAMETERS)).shifted_onto(curve)
    trades = as_trades(rows[1:].assign(start=None))
    assert lsrisk.value(trades, model, TODAY).valuations["pv"].abs().max() < 1e-12


def _set(row, **cells):
    def change(rows):
        rows = rows.astype({"quote": object})
        for column, cell in cells.items():
            rows.loc[row, column] = cell
        return rows

    return change


@pytest.mark.parametrize(
    ("change", "failing", "words"),
    [
        (_set(11, tenor="24M"), "E6 E3", "24M swap .*row 12.* same pillar, 2027-04-19, as the 2Y"),
        (
            _set(7, quote=0.19, tenor="40Y"),
            "ESTR E6 E3",
            "40Y swap .*row 8.* which no curve can meet",
        ),
        (_set(15, quote=95.5), "E3", "2Y basis_swap .*row 16.* looks like a futures price"),
        (_set(14, quote=0.027), "E3", "3M future from 2025-06 .* is no futures price"),
        (_set(12, quote=2.7), "E6 E3", "7Y swap .* write a decimal"),
        (_set(7, discount_curve="E6"), "ESTR E6 E3", "row .* makes a cycle: .*ESTR -> E6"),
        (_set(16, other_curve="E7"), "E3", "6Y basis_swap .* no curve 'E7'"),
        (_set(16, convention="USD-SOFR"), "E3", "not in its curve's currency"),
        (_set(9, tenor="6M"), "E6 E3", "a fra needs a start"),
        (_set(2, start="2024-12-18"), "ESTR E6 E3", "from 2024-12-18 .* no rate left to fix"),
        (_set(2, start="2025-02-19"), "ESTR E6 E3", "from 2025-02-19 .*ESTR.*2025-02-19"),
    ],
)
def test_a_bad_quote_is_named_and_fails_only_its_curve_and_date(change, failing, words):
    rows = pd.concat([change(quotes()), quotes().assign(date="2025-04-14")], ignore_index=True)
    curves = built(rows)
    assert {name for name, it in curves.items() if it.failures} == set(failing.split())
    assert pd.Series([curves[failing.split()[0]].failures[DAY]]).str.contains(words).all()
    for name, history in curves.items():
        assert history.dates.tolist() == [(DAY - 1).item(), DAY.item()][: 2 - (name in failing)]


def test_a_curve_does_not_depend_on_the_other_dates():
    both = built(pd.concat([quotes(0.08, -0.01).assign(date="2025-04-14"), quotes()]))
    for name, alone in built(quotes()).items():
        assert both[name].on(DAY).discount_factors.tolist() == alone.discount_factors.tolist()


def test_swap_rates_given_as_par_yields_draw_a_warning():
    rows = pd.DataFrame({"date": TODAY, "curve": "USD OIS", "tenor": [1, 2], "par_yield": 0.04})
    with pytest.warns(InputNote, match="USD OIS is named like a swap curve"):
        read_curves(rows)


def _helpers(rows, index, discount, other):
    for row in rows.itertuples():
        quote, period = ql.QuoteHandle(ql.SimpleQuote(row.quote)), row.tenor.replace("ON", "1D")
        period, calendar = ql.Period(period), index.fixingCalendar()
        overnight = isinstance(index, ql.OvernightIndex)
        if row.instrument == "deposit":
            yield ql.DepositRateHelper(quote, index)
        elif row.instrument == "fra":
            # For the period's own dates, as a swap's coupon is.
            own = ql.Pillar.LastRelevantDate, ql.Date(), False
            yield ql.FraRateHelper(quote, ql.Period(row.start), index, *own)
        elif row.instrument == "future":
            month = quantlib.date(row.start + "-01")
            first, last = (ql.IMM.nextDate(month + ql.Period(n, ql.Months), False) for n in (0, 3))
            if overnight:
                yield ql.OvernightIndexFutureRateHelper(quote, first, last, index)
            else:
                yield ql.FuturesRateHelper(quote, first, index)
        elif row.instrument == "basis_swap":
            yield ql.IborIborBasisSwapRateHelper(
                *(quote, period, 2, calendar, ql.ModifiedFollowing, True),
                *(other, index, discount, False),
            )
        elif overnight:
            lag = {"paymentLag": 2 if row.curve == "SOFR" else 1, "paymentCalendar": calendar}
            yield ql.OISRateHelper(2, period, quote, index, telescopicValueDates=True, **lag)
        else:
            fixed = ql.Annual, ql.ModifiedFollowing, quantlib.DAY_COUNTS["30/360"]
            spot = ql.QuoteHandle(), ql.Period(0, ql.Days), discount
            yield ql.SwapRateHelper(quote, period, calendar, *fixed, index, *spot)


@pytest.mark.parametrize("file", ["market_20240319.csv", "market_20240610-11.csv"])
@pytest.mark.slow
def test_swaps_off_the_pillars_of_ores_curves_are_quantlibs(real_data, tmp_path, file):
    lsrisk.import_files(real_data / "ore" / file, tmp_path)
    rows = pd.read_parquet(tmp_path / "curves")
    today, curves = rows["date"].max(), {}
    indices = {"SOFR": ql.Sofr, "ESTR": ql.Estr, "EURIBOR_3M": ql.Euribor3M}
    indices["EURIBOR_6M"] = ql.Euribor6M
    with quantlib.evaluated_on(today):
        for name in (it for it in indices if it in set(rows["curve"])):
            own = rows[(rows["curve"] == name) & (rows["date"] == today)]
            other = ql.Euribor3M(curves.get("EURIBOR_3M", ql.YieldTermStructureHandle()))
            helpers = list(_helpers(own, indices[name](), curves.get("ESTR"), other))
            curve = ql.PiecewiseLogLinearDiscount(
                quantlib.date(today), helpers, ql.Actual365Fixed()
            )
            curves[name] = ql.YieldTermStructureHandle(curve)
            index, discount = indices[name](curves[name]), name if name == "SOFR" else "ESTR"
            swaps = [("7M", "1Y"), ("5M", "3Y"), ("14M", "9Y"), ("40M", "23Y")]
            trades = pd.DataFrame(swaps, columns=["start", "end"]).assign(
                trade_id=list("abcd"), type="swap", notional=1, side="payer", strike="ATM"
            )
            calendar, expected = index.fixingCalendar(), []
            starts = [calendar.advance(quantlib.date(today), ql.Period(it)) for it, _ in swaps]
            for start, (_, end) in zip(starts, swaps, strict=True):
                terms = {"effectiveDate": start, "discountingTermStructure": curves[discount]}
                if name == discount:
                    swap = ql.MakeOIS(
                        ql.Period(end), index, 0.03, paymentLag=1 + (name == "SOFR"), **terms
                    )
                else:
                    swap = ql.MakeVanillaSwap(ql.Period(end), index, 0.03, ql.Period("0D"), **terms)
                expected.append(swap.fairRate())
            trades = trades.assign(
                start=[it.ISO() for it in starts], convention=own["convention"].iloc[0]
            )
            fixed = {"estimator": "fixed", "fit": "shift", "parameters": PARAMETERS}
            model = lsrisk.calibrate(tmp_path / "curves", curve=discount, **fixed)
            rates = lsrisk.value(trades, model, curves=tmp_path / "curves").valuations["strike"]
            assert rates.tolist() == pytest.approx(expected, abs=1e-10), name
    assert len(curves) == (1 if "0319" in file else 4)
