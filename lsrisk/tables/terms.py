"""A trades table's cells become checked terms, with each bad row's reasons."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lsrisk.arrays import Bools
from lsrisk.market.calendars import Calendars
from lsrisk.tables import cells
from lsrisk.tables.cells import LAST_CONTRACT_YEAR, Percentage, Spelling
from lsrisk.tables.convention_columns import convention_columns
from lsrisk.tables.raw import RawTable
from lsrisk.tables.trade_schemas import TRADES
from lsrisk.trades.instruments import INSTRUMENTS, Leg, Rate, Right, Traits
from lsrisk.trades.steps import Step

NUMBERS = ["notional", "strike", "floor_strike", "coupon", "spread", "premium", "final_notional"]
DATES = ["start", "end", "expiry", "first_exercise", "trade_date", "premium_date", "exercised"]

_NO_DATE = np.iinfo(np.int64).min  # NaT
_TYPES = {"zero_coupon_bond": "zero_bond", "coupon_bond": "bond", "putable_bond": "puttable_bond"}
_SIDES = {"pay": "payer", "receive": "receiver", "rec": "receiver"}
_POSITIONS = {"buy": "long", "bought": "long", "sell": "short", "sold": "short"}

_Columns = dict[str, NDArray[Any]]


def trade_terms(table: RawTable, calendars: Calendars) -> pd.DataFrame:
    table.spelling = table.spelling._replace(last_year=LAST_CONTRACT_YEAR)
    table.learn_spelling([*NUMBERS, "normal_vol", "black_vol", "price"], [*DATES, "date"])
    for column in TRADES.required:
        table.require(column)
    kinds = table.parse("type", partial(cells.choice, known=INSTRUMENTS, aliases=_TYPES), "")
    terms = _Terms(table, kinds)
    ids = table.frame["trade_id"]
    is_text = isinstance(ids.dtype, pd.StringDtype)
    names = (
        ids.to_numpy(object, na_value="") if is_text else table.parse("trade_id", cells.text, "")
    )
    names[names == ""] = [f"({table.name}, row {row})" for row in table.rows[names == ""]]
    labels = {
        "trade_id": names,
        "book": table.parse("book", cells.text, "default"),
        "type": np.where(kinds != "", kinds, table.parse("type", cells.text, "")),
        "curve": table.parse("curve", cells.text, ""),
        "projection_curve": table.parse("projection_curve", cells.text, ""),
    }
    columns = {**labels, **terms.amounts(), **terms.rates(), **terms.dates(), **terms.rights()}
    book = pd.concat([pd.DataFrame(columns), convention_columns(table, kinds, calendars)], axis=1)
    table.fault(
        (terms.traits.right == Right.ENTER) & (book["notice"] < book["fixing_lag"]).to_numpy(),
        "notice",
        "it must be at least fixing_lag, or the first rate would be fixed before the exercise",
    )
    error = pd.Series(table.messages(), dtype="string").reindex(book.index)
    return book.assign(source=table.name, row=table.rows, error=error)


class _Terms:
    """Each method reads a group of columns. A term that a type has no use for is refused, since
    ignoring it would value another trade than the one that was meant."""

    def __init__(self, table: RawTable, kinds: NDArray[Any]) -> None:
        self.table, self.traits, self.known = table, Traits(kinds), kinds != ""
        self.is_bond: Bools = self.traits.of(lambda it: it.is_bond)

    def _only(self, column: str, allowed: Bools, who: str, stated: Bools | None = None) -> None:
        stated = self.table.filled(column) if stated is None else stated
        self.table.fault(stated & self.known & ~allowed, column, f"only {who}")

    def _parse(self, column: str, meaning: Callable[..., Any], default: Any, dtype: Any) -> Any:
        return self.table.parse(
            column, partial(meaning, spelling=self.table.spelling), default, dtype
        )

    def _word(self, column: str, words: tuple[str, ...], aliases: dict[str, str]) -> NDArray[Any]:
        words_of = partial(cells.choice, known=words, aliases=aliases)
        chosen: NDArray[Any] = self.table.parse(column, words_of, "")
        return chosen

    def _steps(self, column: str, meaning: Callable[..., float]) -> NDArray[Any]:
        steps: NDArray[Any] = self._parse(column, partial(_steps, meaning=meaning), None, object)
        return steps

    def _strikes(self, column: str) -> NDArray[Any]:
        """A book has about as many strikes as trades, so plain ones skip the reading of cells."""
        spelling = self.table.rate_spelling(column)
        plain = self.table.numbers_within(column, -spelling.largest_rate, spelling.largest_rate)
        if plain is not None:
            return np.column_stack([np.nan_to_num(plain), np.zeros(len(plain))])
        strikes: NDArray[Any] = self.table.parse(
            column, partial(_strike, spelling=spelling), (0.0, 0.0), np.float64
        )
        return strikes

    def amounts(self) -> _Columns:
        table = self.table
        premium = self._parse("premium", _premium, 0.0, np.float64)
        undated = ~table.filled("premium_date") & ~table.filled("trade_date")
        table.fault((premium != 0) & undated, "premium_date", "a premium needs it, or a trade_date")
        both = table.filled("final_notional") & table.filled("notional_steps")
        table.fault(both, "notional_steps", "give either it or final_notional")
        return {
            "notional": self._parse("notional", _notional, 1.0, np.float64),
            "final_notional": self._parse("final_notional", _remaining, np.nan, np.float64),
            "notional_steps": self._steps("notional_steps", _remaining),
            "position": np.where(
                self._word("position", ("long", "short"), _POSITIONS) == "short", -1, 1
            ),
            "premium": premium,
        }

    def rates(self) -> _Columns:
        table, traits = self.table, self.traits
        is_collar = (traits.sign(Leg.CAPLET) != 0) & (traits.sign(Leg.FLOORLET) != 0)
        table.require("strike", self.known & ~self.is_bond)
        table.require("floor_strike", is_collar)
        table.require("coupon", traits.sign(Leg.COUPON) != 0)
        table.fault(
            table.filled("strike") & self.is_bond, "strike", "a bond has coupon and exercise_price"
        )
        self._only("floor_strike", is_collar, "a collar has one")
        strike, floor = self._strikes("strike"), self._strikes("floor_strike")
        floor = np.where(is_collar[:, None], floor, strike)
        coupon, spread = (
            table.parse(
                name, partial(cells.rate, spelling=table.rate_spelling(name)), 0.0, np.float64
            )
            for name in ("coupon", "spread")
        )
        self._only("coupon", traits.sign(Leg.COUPON) != 0, "a coupon bond has one", coupon != 0)
        self._only("spread", traits.rate == Rate.PERIOD, "a floating rate has one", spread != 0)

        sided = traits.of(lambda it: bool(it.sides))
        table.require("side", sided)
        # Payer and receiver have no agreed meaning on a cap, so a guess could reverse the position.
        self._only("side", sided, "swaps, swaptions and bond options have one; use position")
        side = self._word("side", ("payer", "receiver", "call", "put"), _SIDES)
        of_bond = np.isin(side, ["call", "put"])
        table.fault(sided & of_bond & ~self.is_bond, "side", "it must be payer or receiver")
        table.fault(
            sided & (side != "") & ~of_bond & self.is_bond, "side", "it must be call or put"
        )
        return {
            "strike": np.where(self.is_bond, np.nan, strike[:, 0]),
            "atm": strike[:, 1] > 0,
            "floor_strike": floor[:, 0],
            "floor_atm": floor[:, 1] > 0,
            "coupon": coupon,
            "spread": spread,
            "side": np.where(np.isin(side, ["receiver", "put"]), -1, 1),
        }

    def dates(self) -> _Columns:
        columns = {}
        for name, blank in (("start", 0), ("end", 0), ("expiry", -1), ("first_exercise", -1)):
            when = self._parse(name, _date_or_tenor, (_NO_DATE, blank, 0), np.int64)
            columns[f"{name}_date"] = when[:, 0].astype("datetime64[D]")
            columns[f"{name}_months"], columns[f"{name}_days"] = when[:, 1], when[:, 2]
        for name in ("trade_date", "premium_date"):
            columns[name] = self._parse(name, cells.date, None, "datetime64[D]")
        return columns

    def rights(self) -> _Columns:
        table, right = self.table, self.traits.right
        has_right, enters = right != Right.NONE, right == Right.ENTER
        exercise = self._word("exercise", ("european", "bermudan", "american"), {})
        exercise[exercise == ""] = np.where(right == Right.REDEEM, "bermudan", "european")[
            exercise == ""
        ]
        early = exercise != "european"
        settlement = self._word("settlement", ("physical", "cash", "par_yield"), {})
        settlement[settlement == ""] = "physical"
        exercised = self._parse("exercised", _exercised, "", object)
        dated = ~np.isin(exercised, ["", "yes", "no"])

        options = "swaptions, bond options, and callable and puttable bonds have one"
        self._only("exercise", has_right, options, early)
        self._only("expiry", has_right, options)
        self._only("exercised", has_right, options, dated | (exercised == "yes"))
        self._only("first_exercise", has_right & early, "a Bermudan or American has one")
        self._only(
            "settlement",
            enters & ~early,
            "a European swaption has par_yield",
            settlement == "par_yield",
        )
        for column in ("exercise_price", "price_steps"):
            self._only(column, has_right & ~enters, "an option on a bond has one")
        table.require("expiry", (right == Right.TRADE) | ((right == Right.REDEEM) & ~early))
        table.require("exercise_price", right == Right.TRADE)
        table.fault(early & (exercised == "yes"), "exercised", "give the date of the exercise")
        return {
            "exercise": exercise,
            "settlement": settlement,
            "exercised": exercised,
            "exercised_date": np.where(dated, exercised, "NaT").astype("datetime64[D]"),
            "exercise_price": self._parse("exercise_price", _price, 100.0, np.float64),
            "price_steps": self._steps("price_steps", _price),
        }


def _notional(cell: object, spelling: Spelling) -> float:
    notional = cells.amount(cell, spelling)
    if not 0 < notional <= 1e18:
        raise ValueError(f"{cell} must be above 0 and at most 1e18; position gives the sign")
    return notional


def _remaining(cell: object, spelling: Spelling) -> float:
    return 0.0 if cells.amount(cell, spelling) == 0 else _notional(cell, spelling)


def _premium(cell: object, spelling: Spelling) -> float:
    if not abs(premium := cells.amount(cell, spelling)) <= 1e18:
        raise ValueError(f"{cell} is more than 1e18")
    return premium


def _price(cell: object, spelling: Spelling) -> float:
    in_percent = isinstance(cell, Percentage) or cells.squeezed(cell).endswith("%")
    price = 100 * cells.rate(cell, spelling) if in_percent else cells.small_number(cell)
    if not 2 < price < 1000:
        raise ValueError(f"{cell} is not a price per 100, such as 101.5")
    return price


def _strike(cell: object, spelling: Spelling) -> tuple[float, float]:
    """The strike or the spread over ATM, and 1 for the latter."""
    written = cells.squeezed(cell)
    if written == "atm":
        return 0.0, 1.0
    if written.startswith(("atm+", "atm-")):
        return cells.rate(written.removeprefix("atm"), spelling), 1.0
    return cells.rate(cell, spelling), 0.0


def _date_or_tenor(cell: object, spelling: Spelling) -> tuple[int, int, int]:
    """Days since 1970 for a date, or else the tenor's months and days."""
    if (tenor := cells.tenor(cell)) is not None:
        return _NO_DATE, *tenor
    try:
        return int(np.datetime64(cells.date(cell, spelling), "D").astype(np.int64)), 0, 0
    except ValueError as error:
        hint = ", or a tenor such as 3M" if str(error).endswith("DD") else ""
        raise ValueError(f"{error}{hint}") from error


def _exercised(cell: object, spelling: Spelling) -> str:
    try:
        return "yes" if cells.flag(cell) else "no"
    except ValueError:
        return cells.date(cell, spelling).isoformat()


def _steps(cell: object, spelling: Spelling, meaning: Callable[..., float]) -> frozenset[Step]:
    steps: dict[tuple[int, int, int], float] = {}
    for part in filter(str.strip, re.split(r"[|;\n]", cells.text(cell))):
        when, colon, value = part.partition(":")
        if not colon:
            raise ValueError(f"'{part}' is not a step; write 2027-06-15:value|2028-06-15:value")
        if (start := _date_or_tenor(when.strip(), spelling)) in steps:
            raise ValueError(f"'{when.strip()}' has two steps; remove one")
        steps[start] = meaning(value.strip(), spelling)
    return frozenset(Step(*start, value) for start, value in steps.items())
