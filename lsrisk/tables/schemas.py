"""Every table's columns, units and format version. `schemas/` is generated from these."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd
import pyarrow as pa

from lsrisk.errors import InputError, nearest
from lsrisk.tables.locations import Location, absolute, table_files
from lsrisk.tables.reader import RawTable, from_frame, read_table

Source = Location | pd.DataFrame

VERSION_KEY = b"lsrisk.format_version"

_ARROW = {
    "date": pa.date32(),
    "text": pa.string(),
    "number": pa.float64(),
    "integer": pa.int64(),
    "boolean": pa.bool_(),
}


class Column(NamedTuple):
    name: str
    type: Literal["date", "text", "number", "integer", "boolean"]
    unit: str
    description: str
    required: bool = True


@dataclass(frozen=True)
class TableSchema:
    name: str
    format_version: int
    description: str
    columns: tuple[Column, ...]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def required(self) -> list[str]:
        return [column.name for column in self.columns if column.required]

    def read(self, source: Source) -> Iterator[RawTable]:
        """The data frame, the file, or each file of the folder, with its columns checked."""
        if isinstance(source, pd.DataFrame):
            yield self._checked(from_frame(self.name, source))
            return
        for file in table_files(absolute(source)):
            expected = f"the columns {', '.join(self.required)}"
            yield self._checked(read_table(file, self._is_header, expected))

    def _is_header(self, names: list[str]) -> bool:
        return len(set(names) & set(self.names)) >= 2

    def _checked(self, table: RawTable) -> RawTable:
        missing = [name for name in self.required if name not in table.frame]
        others = [name for name in table.frame.columns if name not in self.names]
        problems = []
        for name in missing:
            near = f"; is it '{other}'?" if (other := nearest(name, others)) else ""
            problems.append(f"{table.name}: the {self.name} table needs a column '{name}'{near}")
        if problems:
            raise InputError(*problems)
        return table

    def to_arrow(self, frame: pd.DataFrame) -> pa.Table:
        """The frame in this schema. NaN becomes null, as does a column that the frame lacks."""
        arrays = {}
        for column in self.columns:
            kind = _ARROW[column.type]
            if column.name in frame and frame[column.name].notna().any():
                arrays[column.name] = pa.array(frame[column.name], from_pandas=True).cast(kind)
            else:
                arrays[column.name] = pa.nulls(len(frame), kind)
        return pa.table(arrays, metadata={VERSION_KEY: str(self.format_version)})


_DATE = Column("date", "date", "", "The valuation date.")
_CURVE = Column("curve", "text", "", "The curve's name.")
_TRADE_ID = Column("trade_id", "text", "", "The trade's id, unique in the portfolio.")
_BOOK = Column("book", "text", "", "The trade's book.")

CURVES = TableSchema(
    "curves",
    1,
    "One row a pillar. A row needs one of its three values; the first given is used.",
    (
        Column("date", "date", "", "The date of the snapshot."),
        _CURVE,
        Column("tenor", "number", "years", "Time to maturity; text such as 3M is also read."),
        Column("discount_factor", "number", "", "Price of 1 paid at the tenor.", False),
        Column("zero_rate", "number", "decimal a year", "Continuously compounded.", False),
        Column("par_yield", "number", "decimal a year", "Semiannual bond-equivalent.", False),
    ),
)
RATES = TableSchema(
    "rates",
    1,
    "Short-rate histories and fixings.",
    (
        Column("date", "date", "", "The date of the observation."),
        Column("series", "text", "", "The series' name."),
        Column("rate", "number", "decimal a year", "Imported bills are bond-equivalent yields."),
    ),
)
TRADES = TableSchema(
    "trades",
    1,
    "One row a trade.",
    (
        _TRADE_ID,
        Column(
            "type",
            "text",
            "",
            "cap, floor, swap, swaption, short_rate_cap, volatility_cap or yield_spread_option.",
        ),
        Column("notional", "number", "currency", "Positive; position gives the sign."),
        Column("start", "text", "", "A date, or a tenor from the valuation date."),
        Column("end", "text", "", "A date, or a tenor from the start."),
        Column(
            "strike",
            "text",
            "decimal",
            "A number, ATM, or ATM with a spread such as ATM+25bp.",
            False,
        ),
        Column(
            "frequency", "text", "", "A tenor. Default: 1Y for swaps and swaptions, else 3M.", False
        ),
        Column("side", "text", "", "payer or receiver of fixed, for swaps and swaptions.", False),
        Column("exercise", "text", "", "european, the default.", False),
        Column("book", "text", "", "Default: default.", False),
        Column("position", "text", "", "long, the default, or short.", False),
        Column(
            "day_count",
            "text",
            "",
            "ACT/360, the default, ACT/365F, 30/360, 30E/360 or ACT/ACT.",
            False,
        ),
        Column(
            "calendar",
            "text",
            "",
            "US, the default, SOFR, TARGET, London, Tokyo, weekends or none.",
            False,
        ),
        Column(
            "index", "text", "", "The series of the rates table that holds past fixings.", False
        ),
        Column("curve", "text", "", "Default: the job's market.curve, or the only curve.", False),
    ),
)
VALUATIONS = TableSchema(
    "valuations",
    1,
    "One row a trade and date. Money is signed by position. A failed trade's figures are null.",
    (
        _DATE,
        _TRADE_ID,
        _BOOK,
        Column("type", "text", "", "The type of trade."),
        _CURVE,
        Column("status", "text", "", "ok, expired or failed."),
        Column("error", "text", "", "Why the trade failed."),
        Column("engine", "text", "", "The engine that valued it."),
        Column("pv", "number", "currency", "Present value."),
        Column(
            "std_error",
            "number",
            "currency",
            "Monte Carlo standard error of pv; 0 for the other engines.",
        ),
        Column(
            "d_r",
            "number",
            "currency per unit of r",
            "With the parameters, nu(t) and the shift held.",
        ),
        Column(
            "d_v",
            "number",
            "currency per unit of V",
            "With the parameters, nu(t) and the shift held.",
        ),
        Column(
            "d_rr", "number", "currency per unit of r squared", "Second derivative, held likewise."
        ),
        Column(
            "d_rv", "number", "currency per unit of r and of V", "Cross derivative, held likewise."
        ),
        Column(
            "d_vv", "number", "currency per unit of V squared", "Second derivative, held likewise."
        ),
        Column(
            "vega",
            "number",
            "currency per unit of V",
            "With the market curve held, by fitting again.",
        ),
        Column(
            "dv01",
            "number",
            "currency per basis point",
            "For a parallel rise of continuous zero rates.",
        ),
        Column(
            "normal_vol",
            "number",
            "decimal a root year",
            "Bachelier volatility of a cap, floor or swaption.",
        ),
        Column("strike", "number", "decimal", "The strike, with ATM worked out."),
    ),
)
KEY_RATES = TableSchema(
    "key_rates",
    1,
    "A trade's dv01 by tenor. Tenors with no exposure are left out.",
    (
        _DATE,
        _TRADE_ID,
        _BOOK,
        _CURVE,
        Column("tenor", "number", "years", "A pillar of the curve."),
        Column(
            "dv01", "number", "currency per basis point", "For a rise of this pillar's zero rate."
        ),
    ),
)
CALIBRATION = TableSchema(
    "calibration",
    1,
    "One row a curve and date.",
    (
        _DATE,
        _CURVE,
        Column("estimator", "text", "", "The estimator really used."),
        Column("fit", "text", "", "The fit really used."),
        Column("status", "text", "", "ok, fallback or failed."),
        Column("message", "text", "", "The reason for each fallback, or for the failure."),
        Column("alpha", "number", "", "Weight of x in r."),
        Column("beta", "number", "", "Weight of y in r."),
        Column("gamma", "number", "", "Constant drift of x."),
        Column("delta", "number", "a year", "Speed of x."),
        Column("eta", "number", "", "Constant drift of y."),
        Column("xi", "number", "a year", "Real-world speed of y."),
        Column(
            "r",
            "number",
            "decimal a year",
            "alpha x + beta y: the short rate plus the displacement.",
        ),
        Column("v", "number", "decimal squared a year", "Variance of the short rate."),
        Column("displacement", "number", "decimal a year", "Added to the observed short rate."),
        Column(
            "curve_error", "number", "", "Largest relative error in a pillar's discount factor."
        ),
        Column("garch", "text", "", "The variance model really used."),
        Column("garch_converged", "boolean", "", "Whether its likelihood was maximised."),
        Column(
            "garch_persistence", "number", "", "Sum of the weights on the last variance and shock."
        ),
        Column("garch_observations", "integer", "", "Changes in the sample."),
        Column("garch_periods_per_year", "number", "", "The factor that annualised the variance."),
    ),
)
NU = TableSchema(
    "nu",
    1,
    "The risk-neutral speed of y. The last piece also holds beyond its end.",
    (
        _DATE,
        _CURVE,
        Column("start", "number", "years", "From the valuation date."),
        Column("end", "number", "years", "From the valuation date."),
        Column("nu", "number", "a year", "The speed."),
    ),
)

INPUT_TABLES = (CURVES, RATES, TRADES)
RESULT_TABLES = (VALUATIONS, KEY_RATES, CALIBRATION, NU)
