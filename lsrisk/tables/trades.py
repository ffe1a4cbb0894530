"""The trades table becomes a book: one frame of checked terms, with each bad row's reason."""

import re
from functools import partial

import numpy as np
import pandas as pd

from lsrisk.errors import InputError, nearest, suggestion
from lsrisk.market.calendars import CALENDARS
from lsrisk.market.dates import DAY_COUNTS
from lsrisk.tables import cells
from lsrisk.tables.cells import Spelling, Tenor
from lsrisk.tables.reader import RawTable
from lsrisk.tables.schema import Source, TableSchema
from lsrisk.tables.schemas import TRADES
from lsrisk.trades.instruments import INSTRUMENTS

_FREQUENCIES = {"annual": 12, "yearly": 12, "semiannual": 6, "quarterly": 3, "monthly": 1}
_DAY_COUNT_ALIASES = {
    "A360": "ACT/360",
    "Actual/360": "ACT/360",
    "ACT/365": "ACT/365F",
    "A365F": "ACT/365F",
    "Actual/365": "ACT/365F",
    "Actual/365 Fixed": "ACT/365F",
    "Actual/Actual": "ACT/ACT",
}
_CALENDAR_ALIASES = {
    "USD": "US",
    "SIFMA": "US",
    "EUR": "TARGET",
    "UK": "London",
    "GBP": "London",
    "JP": "Tokyo",
    "JPY": "Tokyo",
}
_OVERNIGHT = re.compile(
    r"(usd|eur|gbp|jpy|chf)?(sofr|estr|€str|eonia|sonia|tonar?|saron|effr|dff|fedfunds)(ois|on|compound(ed)?)?"
)
_NO_DATE = np.iinfo(np.int64).min  # NaT


def read_trades(source: Source) -> tuple[pd.DataFrame, list[str]]:
    """The book, and remarks on the files that do not stop a run."""
    frames, notes = [], []
    for table in TRADES.read(source):
        notes += table.notes + unused_columns(table, TRADES)
        frames.append(trade_terms(table))
    book = pd.concat(frames, ignore_index=True)
    if book.empty:
        raise InputError(f"{table.name}: there are no trades")
    repeated = book[book["trade_id"].duplicated(keep=False)]
    place = repeated["source"] + ", row " + repeated["row"].astype(str)
    by_id = place.groupby(repeated["trade_id"])
    other = by_id.shift().fillna(by_id.transform("last"))
    book["error"] = book["error"].fillna(
        place + ", column trade_id: the id is also used in " + other
    )
    return book, notes


def assign_curves(rows: pd.DataFrame, known: list[str], default: str) -> pd.DataFrame:
    """Give rows that name no curve the default one, and an error to those left without one."""
    rows = rows.assign(curve=rows["curve"].replace("", default))
    for name in set(rows["curve"].unique()) - set(known):
        lost = rows[rows["curve"] == name]
        reason = (
            f"there is no curve '{name}'; {suggestion(name, known)}"
            if name
            else "a value is needed, or market.curve"
        )
        place = lost["source"] + ", row " + lost["row"].astype(str)
        rows["error"] = rows["error"].fillna(place + f", column curve: {reason}")
    return rows


def unused_columns(table: RawTable, schema: TableSchema) -> list[str]:
    unused = [name for name in table.frame.columns if name not in schema.names]
    absent = [name for name in schema.names if name not in table.frame]
    # Ignoring a misspelt column would value every trade on a default.
    misspelt = [
        f"{table.name}: column '{name}' is not known; did you mean '{meant}'? If not, rename it"
        for name in unused
        if (meant := nearest(name, absent, cutoff=0.85))
    ]
    if misspelt:
        raise InputError(*misspelt)
    return [f"{table.name}: columns not used: {', '.join(unused)}"] if unused else []


def trade_terms(table: RawTable) -> pd.DataFrame:
    table.learn_spelling(["notional", "strike"], ["start", "end"])
    spelling = table.spelling
    for column in (*TRADES.required, "strike"):
        table.require(column)
    kind = table.parse("type", partial(cells.choice, known=INSTRUMENTS), "")
    known = kind != ""
    months, has_side, has_exercise = (
        pd.Series(kind)
        .map({name: getattr(it, trait) for name, it in INSTRUMENTS.items()} | {"": 0})
        .to_numpy(np.int64)
        for trait in ("months", "has_side", "has_exercise")
    )
    table.require("side", has_side > 0)
    # Payer and receiver have no agreed meaning on a cap, so a guess could reverse the position.
    table.fault(
        table.filled("side") & known & (has_side == 0),
        "side",
        "only swaps and swaptions have one; use position",
    )
    exercise = table.parse(
        "exercise", partial(cells.choice, known=("european", "bermudan", "american")), "european"
    )
    early = exercise != "european"
    table.fault(early & (has_exercise > 0), "exercise", "only european exercise is supported")
    table.fault(early & known & (has_exercise == 0), "exercise", "only a swaption can have one")

    frequency = table.parse("frequency", frequency_of, Tenor(0, 0), np.int64)
    frequency[~frequency.any(axis=1), 0] = months[~frequency.any(axis=1)]
    frequency[months == 0] = 0
    strike = table.parse("strike", partial(_strike, spelling=spelling), (0.0, 0.0), np.float64)
    position = table.parse(
        "position",
        partial(cells.choice, known=("long", "short"), aliases={"buy": "long", "sell": "short"}),
        "long",
    )
    side = table.parse(
        "side",
        partial(
            cells.choice,
            known=("payer", "receiver"),
            aliases={"pay": "payer", "receive": "receiver"},
        ),
        "payer",
    )
    ids = table.parse("trade_id", cells.text, "")
    ids[ids == ""] = [f"({table.name}, row {row})" for row in table.rows[ids == ""]]
    book = pd.DataFrame(
        {
            "trade_id": ids,
            "book": table.parse("book", cells.text, "default"),
            "type": np.where(known, kind, table.parse("type", cells.text, "")),
            "curve": table.parse("curve", cells.text, ""),
            "index": table.parse("index", _index, ""),
            "notional": table.parse(
                "notional", partial(_notional, spelling=spelling), 0.0, np.float64
            ),
            "position": np.where(position == "long", 1, -1),
            "side": np.where(side == "payer", 1, -1),
            "strike": strike[:, 0],
            "atm": strike[:, 1] > 0,
            "frequency_months": frequency[:, 0],
            "frequency_days": frequency[:, 1],
            "day_count": table.parse(
                "day_count",
                partial(cells.choice, known=DAY_COUNTS, aliases=_DAY_COUNT_ALIASES),
                "ACT/360",
            ),
            "calendar": table.parse(
                "calendar", partial(cells.choice, known=CALENDARS, aliases=_CALENDAR_ALIASES), "US"
            ),
            "source": table.name,
            "row": table.rows,
        }
    )
    for column in ("start", "end"):
        when = table.parse(
            column, partial(_date_or_tenor, spelling=spelling), (_NO_DATE, 0, 0), np.int64
        )
        book[f"{column}_date"] = when[:, 0].astype("datetime64[D]")
        book[f"{column}_months"], book[f"{column}_days"] = when[:, 1], when[:, 2]
    book["error"] = pd.Series(table.messages(), dtype="string").reindex(book.index)
    return book


def _notional(cell: object, spelling: Spelling) -> float:
    notional = cells.number(cell, spelling)
    if not 0 < notional <= 1e18:
        raise ValueError(f"{cell} must be above 0 and at most 1e18; position gives the sign")
    return notional


def _strike(cell: object, spelling: Spelling) -> tuple[float, float]:
    """The strike or the spread over ATM, and 1 for the latter."""
    written = cells.squeezed(cell)
    if written == "atm":
        return 0.0, 1.0
    if written.startswith(("atm+", "atm-")):
        return cells.rate(written.removeprefix("atm"), spelling), 1.0
    return cells.rate(cell, spelling), 0.0


def frequency_of(cell: object) -> Tenor:
    if months := _FREQUENCIES.get(cells.word_key(cell).replace("ually", "ual")):
        return Tenor(months, 0)
    tenor = cells.tenor(cell)
    if tenor is None or (tenor.months > 0) == (tenor.days > 0):
        raise ValueError(f"'{cell}' is not a frequency; write a tenor such as 3M, 6M or 1Y")
    return tenor


def _date_or_tenor(cell: object, spelling: Spelling) -> tuple[int, int, int]:
    """Days since 1970 for a date, or else the tenor's months and days."""
    if (tenor := cells.tenor(cell)) is not None:
        return _NO_DATE, *tenor
    try:
        return int(np.datetime64(cells.date(cell, spelling), "D").astype(np.int64)), 0, 0
    except ValueError as error:
        raise ValueError(f"{error}, or a tenor such as 3M") from error


def _index(cell: object) -> str:
    if _OVERNIGHT.fullmatch(cells.word_key(cell)):
        raise ValueError(f"{cell} is an overnight index, and compounded rates are not supported")
    return cells.text(cell)
