"""A day's option quotes as normal volatilities, on its curve and on that curve moved."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Bools, Floats, Ints, offsets_of, owners, sum_by
from lsrisk.errors import CalibrationError
from lsrisk.market.history import Market
from lsrisk.model.claims import Strikes
from lsrisk.model.curve import DiscountCurve
from lsrisk.model.two_factor import Model
from lsrisk.model.volatility.bachelier import time_values
from lsrisk.model.volatility.black import black_values
from lsrisk.pricing.key_rates import BASIS_POINT
from lsrisk.pricing.marking.marked_book import MarkedBook
from lsrisk.pricing.marking.options import BachelierOptions, Rows
from lsrisk.pricing.normal_vol import flat_vols
from lsrisk.trades.cashflows.contracts import Contracts
from lsrisk.trades.cashflows.live import live_book
from lsrisk.trades.cashflows.past import Past
from lsrisk.trades.claims.resolve import ResolvedBook, resolve
from lsrisk.trades.terms.book import Book
from lsrisk.trades.terms.patterns import patterns_of

SAME_VOL = 1e-6  # two quotes of one option may differ by this much
KEY_STEP = 0.01  # of a basis point
_BLACK_RANGE, _HALVINGS = (1e-4, 50.0), 36


class Priced(NamedTuple):
    """Some quotes' `options`, whose `rows` have `size` of annuity. The rest are by member, and zero
    for other quotes: the flat normal volatility, the time value, and its slope in that."""

    options: BachelierOptions
    rows: Rows
    size: Floats
    vol: Floats
    time_value: Floats
    vega: Floats


@dataclass(frozen=True, eq=False)
class DayQuotes:
    """`book` is in order of the members of `strikes`, and `rows` is where each was given."""

    book: Book
    rows: Ints
    strikes: Strikes
    resolved: ResolvedBook
    options: MarkedBook
    curve: DiscountCurve

    @classmethod
    def on(
        cls, book: Book, today: np.datetime64, market: Market, model: Model, curve: DiscountCurve
    ) -> "DayQuotes":
        """Of the `model`, only its discount curve matters."""
        patterns, strikes, rows = patterns_of(book, today)
        contracts = Contracts(patterns, today, Past(market))
        live = live_book(contracts)
        if errors := contracts.errors:
            raise CalibrationError(f"a quote cannot be used: {errors[min(errors)]}")
        resolved = resolve(live, model)
        quotes = cls(book[rows], rows, strikes, resolved, MarkedBook(resolved, model), curve)
        swaptions, caplets = quotes.options.swaptions, quotes.options.caplets
        is_open, is_plain = np.zeros((2, len(patterns)), bool)
        is_open[swaptions.trade[swaptions.time > 0]] = is_open[caplets.trade[caplets.time > 0]] = (
            True
        )
        is_plain[swaptions.trade[np.diff(swaptions.baskets.offsets) == 1]] = True
        is_plain[caplets.trade] = True
        quotes.require(is_open[quotes.pattern], "it has nothing left to fix")
        quotes.require(
            is_plain[quotes.pattern], "its swap must have one notional and start at its expiry"
        )
        return quotes

    @property
    def pattern(self) -> Ints:
        return owners(self.strikes.offsets)

    def where(self, member: int) -> str:
        row = self.book.labels.iloc[member]
        return f"{row['source']}, row {row['row']}"

    def require(self, holds: Bools, otherwise: str) -> None:
        if not holds.all():
            where = self.where(int(np.argmin(holds)))
            raise CalibrationError(f"a quote cannot be used: {where}: {otherwise}")

    def distinct(self, member: Ints, keys: list[Floats], vol: Floats) -> Ints:
        """The places of the first of each of the `keys`, in their order. Raises CalibrationError if
        two with one key have different volatilities."""
        order = np.lexsort(keys[::-1])
        repeats = np.append(False, np.all([np.diff(key[order]) == 0 for key in keys], axis=0))[
            : len(order)
        ]
        for i in np.flatnonzero(repeats[1:] & (np.abs(np.diff(vol[order])) > SAME_VOL))[:1]:
            first, second = order[i], order[i + 1]
            raise CalibrationError(
                f"{self.where(member[first])} and {self.where(member[second])} quote one point, at "
                f"{vol[first] / BASIS_POINT:.2f} and {vol[second] / BASIS_POINT:.2f} bp of normal "
                "volatility; keep one"
            )
        return order[~repeats]

    def priced(self, options: BachelierOptions, key: int | None = None) -> Priced:
        """With a `key`, after a rise of KEY_STEP in that key rate. An ATM strike follows."""
        extra = self.strikes.extra
        if key is not None:
            tenors = self.curve.tenors
            rise = KEY_STEP * BASIS_POINT * (np.arange(len(tenors)) == key)
            move = DiscountCurve.from_zero_rates(tenors, rise).discount(options.legs.maturity)
            moved = replace(
                options, legs=options.legs._replace(discount=options.legs.discount * move)
            )
            follows = self.book.any_leg(self.book.legs.atm)
            extra = extra + follows * (self._to_the_money(moved) - self._to_the_money(options))
            options = moved
        rows, count = options.rows(self.strikes._replace(extra=extra)), len(extra)
        member, root = rows.member, np.sqrt(options.time)[rows.option]
        size, labels = np.abs(options.weight)[rows.option] * rows.annuity, self.book.labels
        kind, quote = labels["quoted_as"].to_numpy(), labels["quote"].to_numpy(np.float64)
        offsets = offsets_of(np.bincount(member, minlength=count))
        is_own, vol = np.diff(offsets) > 0, quote.copy()
        if (converted := is_own & (kind != "normal_vol")).any():
            strike = self.resolved.strike[self.pattern] + extra + labels["shift"].to_numpy()
            black = _black_time_values(strike[member], rows.offset, quote[member] * root)
            intrinsic = np.maximum(rows.underlying, 0.0) * np.abs(options.weight)[rows.option]
            above = (
                quote / self.book.trades.notional - sum_by(member, intrinsic, count) - self._fixed()
            )
            value = np.where(kind == "price", above, sum_by(member, size * black, count))
            self.require(
                ~converted | (kind == "price") | ~np.isnan(value),
                "Black's formula needs a positive strike and forward rate, or a shift",
            )
            self.require(~converted | (value > 0), "its price is not above the intrinsic value")
            solved = flat_vols(offsets, rows.offset, size, root, np.where(converted, value, 0.0))
            vol[converted] = solved[converted]
        time_value, vega, _ = time_values(rows.offset, vol[member] * root)
        sums = (sum_by(member, size * each, count) for each in (time_value, vega * root))
        return Priced(options, rows, size, vol * is_own, *sums)

    def black_vols(self, normal: Floats) -> Floats:
        """Flat normal volatilities as Black's, for the quotes that are in those; NaN if none is."""
        labels, count = self.book.labels, len(normal)
        vols, is_black = np.full(count, np.nan), labels["quoted_as"].to_numpy() == "black_vol"
        strike = (
            self.resolved.strike[self.pattern] + self.strikes.extra + labels["shift"].to_numpy()
        )
        for options in (self.options.swaptions, self.options.caplets) if is_black.any() else ():
            rows = options.rows(self.strikes)
            member, root = rows.member, np.sqrt(options.time)[rows.option]
            size = np.abs(options.weight)[rows.option] * rows.annuity
            wanted = sum_by(
                member, size * time_values(rows.offset, normal[member] * root)[0], count
            )
            low, high = (np.full(count, each) for each in _BLACK_RANGE)
            for _ in range(_HALVINGS):
                middle = np.sqrt(low * high)
                value = size * _black_time_values(
                    strike[member], rows.offset, middle[member] * root
                )
                is_over = sum_by(member, value, count) > wanted
                low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
            vols = np.where(is_black & (wanted > 0) & (high < _BLACK_RANGE[1]), high, vols)
        return vols

    def _to_the_money(self, options: BachelierOptions) -> Floats:
        """What each member's pattern lacks of its at-the-money strike."""
        count, legs = len(self.strikes.offsets) - 1, options.legs
        value, slope = (
            sum_by(options.trade, options.weight * options.value_of(amounts), count)
            for amounts in (legs.amount, legs.per_strike)
        )
        return np.divide(-value, slope, np.zeros(count), where=slope != 0)[self.pattern]

    def _fixed(self) -> Floats:
        """The value of each member's caplets that have fixed."""
        held, values = self.resolved.held, np.zeros(len(self.book))
        for flow in np.flatnonzero(self.resolved.optional & held.flows.floats & ~held.grows):
            own = np.flatnonzero(self.pattern == held.flows.trade[flow])
            amounts = self.resolved.amounts(np.full(len(own), flow), self.strikes.extra[own])
            values[own] += amounts * held.discount[flow]
        return values


def _black_time_values(strike: Floats, offset: Floats, deviation: Floats) -> Floats:
    """The value of the option that is out of the money; NaN where a rate is not positive."""
    value = black_values(strike - offset, strike, deviation, np.where(offset < 0, -1.0, 1.0))
    return np.where(deviation > 0, value, 0.0)
