"""The columns that say how a trade may be exercised, and those that hold steps."""

from dataclasses import replace
from functools import partial

import numpy as np

from lsrisk.arrays import Ints, gather, offsets_of, owners
from lsrisk.columns import Coded
from lsrisk.tables.inputs import term_cells
from lsrisk.tables.inputs.term_columns import TermColumns
from lsrisk.tables.readers import cells
from lsrisk.trades.schedules.steps import COLUMNS
from lsrisk.trades.terms.book import Booked, OptionTerms, Settlement, Stepped, Steps, Style, When
from lsrisk.trades.terms.instruments import Right

_OPTIONS = "swaptions, cancellable swaps, bond options, and callable and puttable bonds have one"


def option_terms(terms: TermColumns, notice: Ints) -> OptionTerms:
    """`notice` is negative in calendar days."""
    table, right = terms.table, terms.instrument.map(lambda it: int(it.right), np.int64)
    has_right, enters = right != Right.NONE, right == Right.ENTER
    ends, is_listed = has_right & terms.are(lambda it: it.is_held), table.filled("exercise_dates")
    style = _member(terms, "exercise", Style)
    _check_list(terms, style)
    style = np.where(style < 0, np.where(ends | is_listed, Style.BERMUDAN, Style.EUROPEAN), style)
    early = style != Style.EUROPEAN
    settlement = np.maximum(_member(terms, "settlement", Settlement), Settlement.PHYSICAL)
    blank = Booked.BLANK, term_cells.NO_DAY
    booked, day = terms.parse("exercised", term_cells.exercised, blank, np.int64).T

    terms.only("exercise", has_right, _OPTIONS, early & ~is_listed)
    for column in ("expiry", "exercise_dates"):
        terms.only(column, has_right, _OPTIONS)
    terms.only("exercised", has_right, _OPTIONS, booked >= Booked.YES)
    terms.only("first_exercise", has_right & early, "a Bermudan or American has one")
    by_par = settlement == Settlement.PAR_YIELD
    terms.only("settlement", enters & ~early, "a European swaption has par_yield", by_par)
    in_cash = (settlement == Settlement.CASH) & (right == Right.CANCEL)
    table.fault(in_cash, "settlement", "a cancelled swap ends with nothing more to pay")
    for column in ("exercise_price", "price_steps"):
        terms.only(
            column, has_right & terms.are(lambda it: it.is_bond), "an option on a bond has one"
        )
    table.require("expiry", ((right == Right.TRADE) | (ends & ~early)) & ~is_listed)
    table.require("exercise_price", right == Right.TRADE)
    table.fault(early & (booked == Booked.YES), "exercised", "give the date of the exercise")
    return OptionTerms(
        style=style,
        settlement=settlement,
        notice=np.abs(notice),
        calendar_notice=notice < 0,
        expiry=terms.when("expiry"),
        first_exercise=terms.when("first_exercise"),
        price=terms.parse("exercise_price", term_cells.price, 100.0, np.float64),
        booked=booked.copy(),
        exercised_on=day.astype("datetime64[D]"),
    )


def _check_list(terms: TermColumns, style: Ints) -> None:
    table = terms.table
    if not (is_listed := table.filled("exercise_dates")).any():
        return
    several = table.where("exercise_dates", lambda cell: len(term_cells.parts(cell)) > 1)
    wrong = (is_listed & (style == Style.AMERICAN)) | (several & (style == Style.EUROPEAN))
    table.fault(wrong, "exercise", "with a list of exercise_dates it is bermudan")
    for column in ("expiry", "first_exercise"):
        table.fault(is_listed & table.filled(column), column, "give either it or exercise_dates")


def _member(terms: TermColumns, column: str, words: type[Style] | type[Settlement]) -> Ints:
    """-1 where it is blank."""
    known = {word.name.lower(): int(word) for word in words}
    return terms.table.parse(column, lambda cell: known[cells.choice(cell, known)], -1, np.int64)


def steps_of(terms: TermColumns) -> Steps:
    table = terms.table
    terms.only(
        "strike_steps", terms.are(lambda it: it.reads("strike")), "a trade with a strike has them"
    )
    terms.only("coupon_steps", terms.are(lambda it: it.reads("coupon")), "a coupon bond has them")
    terms.only("spread_steps", terms.are(lambda it: it.rate.accrues), "a floating rate has them")
    terms.only(
        "other_spread_steps", terms.are(lambda it: it.legs[0].other), "a basis swap has them"
    )
    both = table.filled("final_notional") & table.filled("notional_steps")
    table.fault(both, "notional_steps", "give either it or final_notional")
    readers = {
        term: (column, partial(term_cells.steps, meaning=term_cells.step_rate))
        for term, column in COLUMNS.items()
    }
    readers |= {
        Stepped.NOTIONAL: (
            "notional_steps",
            partial(term_cells.steps, meaning=term_cells.remaining),
        ),
        Stepped.PRICE: ("price_steps", partial(term_cells.steps, meaning=term_cells.price)),
        Stepped.EXERCISE: ("exercise_dates", partial(term_cells.listed_dates)),
    }
    parts = [_steps([], np.empty(0, np.int64))]
    for term, (column, read) in readers.items():
        if column in table.frame:
            lists = Coded.of_column(terms.parse(column, read, frozenset(), object))
            own = _steps(list(lists.values), lists.codes.astype(np.int64))
            parts.append(replace(own, term=np.full(len(own), int(term))))
    steps = Steps.concat(parts)
    return steps[np.argsort(steps.trade, kind="stable")]


def _steps(lists: list[frozenset[term_cells.Step]], of_row: Ints) -> Steps:
    listed = np.array([step for each in lists for step in sorted(each)], object).reshape(-1, 4)
    offsets, rows = gather(offsets_of([len(each) for each in lists]), of_row)
    day, months, days = listed[:, :3].astype(np.int64)[rows].T
    when, value = When(day.astype("datetime64[D]"), months, days), listed[:, 3].astype(np.float64)
    return Steps(owners(offsets), np.zeros(len(rows), np.int64), when, value[rows])
