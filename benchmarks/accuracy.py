"""Each engine's worst errors on the reference cases and on random models: `make accuracy`."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import lsrisk
from lsrisk.examples.synthetic import synthetic_curves
from lsrisk.trades.schedules import exercise_dates
from tests.clocked import clocked_model
from tests.engines.analytic.compounded_cases import PERIODS, against_simulation
from tests.support import (
    CASES,
    calibrate_case,
    every_type,
    random_model,
    relative_errors,
    trades,
    values,
)

MODELS = 300


def errors(actual: pd.DataFrame, expected: pd.DataFrame, notional: float) -> pd.DataFrame:
    """Each valued trade's errors, and whether either is outside the engine's promise."""
    engine = actual["engine"].dropna().iloc[0]
    miss = (actual["pv"] - expected["pv"]).abs()
    risk = np.max(
        [relative_errors(actual[name], expected[name]) for name in ("d_r", "d_v", "dv01")], axis=0
    )
    allowed, risk_allowed = {
        "analytic": (1e-7 * notional, 1e-3),
        "pde": (np.maximum(1e-5 * notional, 5e-4 * expected["pv"].abs()), 1e-2),
        "mc": (4 * actual["std_error"] + 1e-14 * notional, 5e-2),
    }[engine]
    return pd.DataFrame(
        {
            "pv": miss / notional,
            "std_error": actual["std_error"] / notional,
            "risk": risk,
            "outside": (miss > allowed) | (risk > risk_allowed) | (actual["status"] == "failed"),
        }
    )


def report(title: str, engine: str, tables: list[pd.DataFrame]) -> None:
    rows = pd.concat(tables)
    print(
        f"| {title} | `{engine}` | {rows['pv'].max():.0e} | {rows['risk'].max():.0e} | "
        f"{rows['std_error'].max():.0e} | {rows['outside'].sum()} of {rows['pv'].count():,} |"
    )


def early_book(exercise: str, start: str, terms: list[tuple[str, str, str]]) -> pd.DataFrame:
    rows = [
        {"side": side, "end": end, "frequency": frequency, "strike": strike}
        for side in ("payer", "receiver")
        for end, frequency, strike in terms
    ]
    return trades(*rows, type="swaption", exercise=exercise, start=start, calendar="US")


def finer(book: pd.DataFrame, model: lsrisk.Model) -> pd.DataFrame:
    """The PDE on a finer grid with more dates; on every business day where reversion is fast."""
    if book["exercise"][0] == "american" and max(model.x.speeds[0], model.y.speeds[0]) > 2:
        with patch.multiple(exercise_dates, AMERICAN_STEPS=30_000, _MOST_STEPS=30_000):
            daily = values(book, model)
        # A daily grid can be too large.
        return daily.where(daily["status"] == "ok", values(book, model, refinement=1.5), axis=0)
    return values(book, model, refinement=2.5)


def early_exercise() -> None:
    terms = [("10Y", "1Y", "ATM"), ("5Y", "3M", "ATM-50bp"), ("25Y", "1Y", "ATM+60bp")]
    starts, default = ["3D", "1M", "1Y", "5Y"], lsrisk.calibrate(synthetic_curves()).model
    awkward = [random_model(30_000 + i) for i in range(100)]
    for title, exercise, models, engine in (
        ("Bermudans, random models", "bermudan", awkward, "pde"),
        ("Bermudans, random models", "bermudan", awkward[:12], "mc"),
        ("Americans, default calibration", "american", [default] * 4, "pde"),
        ("Americans, random models", "american", awkward[:12], "pde"),
    ):
        tables = []
        for i, model in enumerate(models):
            book = early_book(exercise, starts[i % 4], terms[: 2 if exercise == "american" else 3])
            tables.append(errors(values(book, model, engine=engine), finer(book, model), 1.0))
        report(title, engine, tables)


def clocks() -> None:
    models, starts = [clocked_model(50_000 + i) for i in range(60)], ["3D", "1M", "1Y", "5Y"]
    work = [(every_type(starts[i % 4]), model) for i, model in enumerate(models)]
    exact = [values(*each) for each in work]
    for engine in ("pde", "mc"):
        tables = [
            errors(values(*each, engine=engine), exact[i], 1.0) for i, each in enumerate(work)
        ]
        report("Random clocks", engine, tables)
    for exercise, terms, count, engine in (
        ("bermudan", [("10Y", "1Y", "ATM"), ("25Y", "1Y", "ATM+60bp")], 40, "pde"),
        ("bermudan", [("10Y", "1Y", "ATM")], 6, "mc"),
        ("american", [("5Y", "3M", "ATM")], 8, "pde"),
    ):
        tables = []
        for i, model in enumerate(models[:count]):
            book = early_book(exercise, starts[i % 4], terms)
            tables.append(errors(values(book, model, engine=engine), finer(book, model), 1.0))
        report(f"{exercise.title()}s, random clocks", engine, tables)


def simulated_options() -> None:
    """A year of quarterly periods, against `analytic`."""
    sofr = {"convention": "USD-SOFR", "calendar": None, "day_count": None}
    plain = [{"type": "cap", "strike": "ATM+40bp"}, {"type": "floor"}]
    digitals = [{"type": "digital_cap"}, {"type": "digital_floor", "strike": "ATM-20bp"}]
    for title, rows, index in (
        ("Overnight caps and floors", plain, sofr),
        ("Overnight digitals", digitals, sofr),
        ("Term digitals", digitals, {}),
    ):
        tables = []
        for i in range(12):
            book = trades(*rows, start=["1D", "3M", "5Y"][i % 3], end="1Y", **index)
            model = random_model(40_000 + i)
            tables.append(errors(values(book, model, engine="mc"), values(book, model), 1.0))
        report(f"{title}, random models", "mc", tables)


def compounded() -> None:
    print("\n| Period | Largest difference | Its standard error |")
    for period in PERIODS:
        results = [
            against_simulation(calibrate_case(case).model, period, 2_000_000) for case in CASES
        ]
        ours, simulated, error = np.concatenate(results, axis=1)
        worst = np.abs(ours - simulated).argmax()
        print(f"| {period} | {abs(ours - simulated)[worst]:.0e} | {error[worst]:.0e} |")


def reference_errors(case: Path, engine: str) -> pd.DataFrame:
    """The analytic engine has no early exercise, so those trades do not count against it."""
    book, expected = (pd.read_csv(case / name) for name in ("trades.csv", "expected.csv"))
    rows = errors(values(case / "trades.csv", calibrate_case(case), engine=engine), expected, 1e6)
    return rows[book["exercise"] != "bermudan"] if engine == "analytic" else rows


def main() -> None:
    print("| Trades | Engine | pv | d_r, d_v, dv01 | std_error | Outside the promise |")
    for engine in ("analytic", "pde", "mc"):
        tables = [reference_errors(case, engine) for case in CASES]
        report("Reference cases", engine, tables)
    # Seeds that the tests do not use.
    work = [
        (every_type(["1M", "1Y", "8Y"][i % 3]), random_model(20_000 + i)) for i in range(MODELS)
    ]
    exact = [values(*each) for each in work]
    for engine in ("pde", "mc"):
        tables = [
            errors(values(*each, engine=engine, seed=i), exact[i], 1.0)
            for i, each in enumerate(work)
        ]
        report("Random models", engine, tables)
    early_exercise()
    clocks()
    simulated_options()
    compounded()


if __name__ == "__main__":
    main()
