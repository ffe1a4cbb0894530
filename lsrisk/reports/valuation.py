"""The sections on value, risk and the model."""

import numpy as np
import pandas as pd

from lsrisk.reports.charts import Chart, bars, line, lines
from lsrisk.reports.digest import Digest, tenor_name, thinned
from lsrisk.reports.page import Block, Table

_BOOKS = 6
_BASIS_POINTS = 1e4
# V per unit of the short rate's volatility, times a basis point: dV = 2 sqrt(V) d(volatility).
_PER_VOLATILITY = 2 / _BASIS_POINTS

Units = dict[str, tuple[str, float]]  # for each sensitivity, its label and what scales it to that


def main_books(rows: pd.DataFrame, index: str, figure: str) -> pd.DataFrame:
    """A column for each of the books that matter most, and one for the rest."""
    sizes = rows[figure].abs().groupby(rows["book"]).sum()
    kept = sizes.nlargest(_BOOKS - (len(sizes) > _BOOKS)).index
    names = rows["book"].where(rows["book"].isin(kept), f"{len(sizes) - len(kept):,} other books")
    return rows.groupby([rows[index], names])[figure].sum(min_count=1).unstack()


def columns_of(table: pd.DataFrame) -> dict[str, np.ndarray]:
    return {str(name): column.to_numpy(np.float64) for name, column in table.items()}


def per_basis_point(digest: Digest, curve: str) -> Units:
    of_volatility = _PER_VOLATILITY * np.sqrt(digest.today("calibration", curve)["v"].iloc[0])
    return {
        "dv01": ("dv01", 1.0),
        "vega": ("vega, per bp of volatility", of_volatility),
        "d_r": ("d_r, per bp of r", 1 / _BASIS_POINTS),
        "d_v": ("d_v, per bp of volatility", of_volatility),
    }


def value_and_risk(digest: Digest, curve: str, unit: str) -> list[Block]:
    totals, units = digest.today("totals", curve), per_basis_point(digest, curve)
    table = pd.DataFrame(
        {
            **{name: totals[name] for name in ("book", "trades", "failed")},
            "value": totals["pv"],
            **{label: totals[name] * size for name, (label, size) in units.items()},
        }
    ).sort_values("value", key=np.abs, ascending=False)
    if len(table) > 1:
        whole = pd.DataFrame([{"book": "All books", **table.iloc[:, 1:].sum(min_count=1)}])
        table = pd.concat([whole, table])
    blocks: list[Block] = [Table(f"By book ({unit})", table, alarm=list(table["failed"] > 0))]
    ladders = digest.ladders[digest.ladders["curve"] == curve]
    for figure, terms in (
        (("dv01", "zero rates"), ("par_dv01", "par yields")) if len(ladders) else ()
    ):
        by_book = main_books(ladders, "tenor", figure)
        tenors = [tenor_name(tenor) for tenor in by_book.index]
        title = f"Key-rate ladder, in {terms}"
        chart = bars(title, "Tenor", f"{unit} per bp", tenors, columns_of(by_book))
        chart.layout["barmode"] = "relative"
        marker = {"color": "#111", "symbol": "diamond", "size": 7}
        net = line("net", tenors, by_book.sum(axis=1), mode="markers", marker=marker)
        blocks.append(chart.plus(net) if by_book.shape[1] > 1 else chart)
    if (history := digest.sampled("totals", curve))["date"].nunique() > 1:
        for figure, title, per in (("pv", "Value", ""), ("dv01", "dv01", " per bp")):
            by_book = main_books(history, "date", figure)
            blocks.append(
                lines(
                    f"{title} through time", "Date", unit + per, by_book.index, columns_of(by_book)
                )
            )
    return blocks


def model(digest: Digest, curve: str, unit: str) -> list[Block]:
    row = digest.today("calibration", curve)
    if row["status"].iloc[0] == "failed":
        return [f"The calibration failed: {row['message'].iloc[0]}", *_through_time(digest, curve)]
    names = ["estimator", "fit", "status", "alpha", "beta", "gamma", "delta", "eta", "xi", "r", "v"]
    blocks: list[Block] = [Table("Calibration", row[[*names, "curve_error"]], default=".4g")]
    fit, nu = digest.today("curve_fit", curve), digest.today("nu", curve)
    zero = {
        "model with its shift": 100 * fit["model"],
        "without the fitted shift": 100 * (fit["model"] - fit["shift"]),
    }
    market = line(
        "market", fit["tenor"], 100 * fit["market"], mode="markers", marker={"color": "#111"}
    )
    curves = [line(name, fit["tenor"], rates, mode="lines") for name, rates in zero.items()]
    edges = np.append(
        nu["start"], min(nu["end"].iloc[-1], max(fit["tenor"].max(), nu["start"].max() + 1))
    )
    speeds = line(
        "nu", edges, np.append(nu["nu"], nu["nu"].iloc[-1]), mode="lines", line={"shape": "hv"}
    )
    blocks += [
        Chart("Curve fit", "Maturity (years)", "Zero rate (% a year)", [*curves, market]),
        lines(
            "The fitted shift",
            "Maturity (years)",
            "Added to the zero rate (bp)",
            fit["tenor"],
            {"shift": _BASIS_POINTS * fit["shift"]},
        ),
        Chart(
            "\N{GREEK SMALL LETTER NU}(t), the risk-neutral speed of y",
            "Time (years)",
            "Speed (a year)",
            [speeds],
        ),
    ]
    if len(garch := digest.today("garch", curve)):
        series = {"GARCH": _BASIS_POINTS * garch["volatility"]}
        blocks.append(
            lines("GARCH history", "Date", "Volatility (bp a year)", garch["observed"], series)
        )
    if len(volatilities := digest.today("volatilities", curve)):
        title, tenors = "Model against realised volatility", volatilities["tenor"]
        blocks.append(
            lines(
                title,
                "Tenor (years)",
                "Yield volatility (bp a year)",
                tenors,
                _volatilities(volatilities),
            )
        )
    if len(quotes := digest.today("quote_fits", curve).dropna(subset="market_normal_vol")):
        axes = (
            _BASIS_POINTS * thinned(quotes)[f"{side}_normal_vol"] for side in ("market", "model")
        )
        points = [line("quotes", *axes, mode="markers")]
        blocks.append(Chart("Option quotes", "Market (bp a year)", "Model (bp a year)", points))
    return blocks + _through_time(digest, curve)


def _volatilities(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    names = {
        "model": "model",
        "realised_quarter": "realised, past quarter",
        "realised_year": "realised, past year",
    }
    return columns_of(
        _BASIS_POINTS * rows[list(names)].rename(columns=names).dropna(axis=1, how="all")
    )


def _through_time(digest: Digest, curve: str) -> list[Block]:
    rows = thinned(digest.history("calibration", curve))
    if len(rows) < 2:
        return []
    dates, blocks = rows["date"], list[Block]()
    if len(history := digest.sampled("volatilities", curve)):
        tenor = history["tenor"].iloc[np.argmin(np.abs(history["tenor"] - 5))]
        history = history[history["tenor"] == tenor]
        title = f"Volatility of the {tenor_name(tenor)} yield through time"
        blocks.append(lines(title, "Date", "bp a year", history["date"], _volatilities(history)))
    state = {
        "short rate (%)": 100 * (rows["r"] - rows["displacement"]),
        "its volatility, root of V (% a year)": 100 * np.sqrt(rows["v"]),
    }
    blocks.append(lines("The state through time", "Date", "%", dates, state))
    for title, unit, names in (
        (
            "Weights and drifts through time",
            "No unit (log scale)",
            ["alpha", "beta", "gamma", "eta"],
        ),
        ("Speeds through time", "A year", ["delta", "xi"]),
    ):
        chart = lines(title, "Date", unit, dates, columns_of(rows[names]))
        chart.layout["yaxis"] = (
            {"type": "log", "exponentformat": "power", "dtick": 1} if "log" in unit else {}
        )
        blocks.append(chart)
    return blocks
