"""A book's values and sensitivities: each kind of claim by its method, added up by trade."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints, gather, offsets_of, owners
from lsrisk.engines.protocol import Engines
from lsrisk.model.claims import Claims, Strikes
from lsrisk.model.two_factor import FittedModel, Model, state_jacobian
from lsrisk.risk.early_exercise import early_choices
from lsrisk.risk.europeans import add_europeans
from lsrisk.risk.key_rates import Holdings, edge_exposures, key_rate_dv01, key_tenors
from lsrisk.risk.overnight import compounded_part
from lsrisk.risk.par_yield import par_yield_part
from lsrisk.risk.part import Part
from lsrisk.risk.totals import CHANGE, OPTIONS, VARIANCE, Totals
from lsrisk.trades.resolve import ResolvedBook

FIGURES = ("pv", "std_error", "d_r", "d_v", "d_rr", "d_rv", "d_vv", "vega", "dv01")


class FlowValues(NamedTuple):
    """Each member's copy of each flow of its pattern."""

    member: Ints
    flow: Ints
    amount: Floats
    value: Floats


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """By member, per unit of notional. `figures` are columns of the valuations table, and
    `options` the value of the options alone. `errors` say whose figures must not be used."""

    figures: dict[str, Floats]
    options: Floats
    flows: FlowValues | None
    tenors: Floats
    key_rates: Floats
    errors: dict[int, str]


def sensitivities(
    engines: Engines, fitted: FittedModel, book: ResolvedBook, strikes: Strikes, by_flow: bool
) -> Sensitivities:
    held, members = book.held, len(strikes.extra)
    tenors = key_tenors(fitted)
    lagged = held.due != held.flows.payment
    offsets = offsets_of(np.bincount(held.flows.trade, minlength=len(book.strike)))
    totals = Totals.zeros(strikes, tenors, offsets if by_flow or lagged.any() else None)
    flows = None
    with np.errstate(all="ignore"):
        parts, claims = _parts(engines, fitted, book)
        errors = add_europeans(engines.european, fitted, claims, strikes, tenors, totals)
        for part in parts:
            errors |= _add_part(part, strikes.offsets, tenors, totals)
        edges = totals.edges
        if by_flow or lagged.any():
            flows = _flow_values(book, strikes, offsets, totals.flows)
            # The engines hold fixed the discounting from when a flow is due to when it is paid.
            member, flow, _, value = (column[lagged[flows.flow]] for column in flows)
            for dates, sign in ((held.flows.payment, 1), (held.due, -1)):
                lag = Holdings(member, held.time(dates[flow]), sign * value)
                edges += edge_exposures(lag, tenors, members)
        figures = _in_r_and_v(fitted.model, totals.figures[:, :6].T)
        figures["vega"] = totals.figures[:, CHANGE] / fitted.v_difference
        # Different expiries draw from independent streams.
        figures["std_error"] = np.sqrt(totals.figures[:, VARIANCE])
        key_rates = key_rate_dv01(edges, tenors)
        figures["dv01"] = key_rates.sum(axis=1)

    overflowed = np.flatnonzero(~np.isfinite(list(figures.values())).all(axis=0)).tolist()
    errors = (
        dict.fromkeys(overflowed, "the engine overflowed with this model's parameters") | errors
    )
    return Sensitivities(figures, totals.figures[:, OPTIONS], flows, tenors, key_rates, errors)


def _parts(engines: Engines, fitted: FittedModel, book: ResolvedBook) -> tuple[list[Part], Claims]:
    """What the other methods give, and the claims that are left for the European engine."""
    parts, claims = [par_yield_part(fitted, option) for option in book.par_yield], book.claims
    if len(book.rights.claims):
        choices = early_choices(engines.early, fitted, book.rights)
        parts += [choice.holding for choice in choices]
        claims = Claims.join([claims, *(choice.taken for choice in choices)])
    if len(book.compounded.trade) and engines.compounds:
        parts.append(compounded_part(fitted, book.compounded))
    elif len(book.compounded.trade):
        reason = (
            f"the {engines.european.name} engine has no options on compounded rates; "
            "use auto or analytic"
        )
        parts.append(Part.refused(book.compounded.trade, reason))
    return parts, claims


def _add_part(part: Part, member_of: Ints, tenors: Floats, totals: Totals) -> dict[int, str]:
    """Such a trade is the only member of its pattern."""
    member, value = member_of[part.trade], part.value[:, 0]
    figures = np.column_stack([part.value, part.variance, part.change, value])
    np.add.at(totals.figures[:, : OPTIONS + 1], member, figures)
    if len(totals.flows):
        np.add.at(totals.flows, totals.flow_base[member] + part.flow, value)
    trades, place = np.unique(part.exposure.trade, return_inverse=True)
    holdings = part.exposure._replace(trade=place)
    totals.edges[member_of[trades]] += edge_exposures(holdings, tenors, len(trades))
    return {int(member_of[trade]): reason for trade, reason in part.errors.items()}


def _flow_values(
    book: ResolvedBook, strikes: Strikes, offsets: Ints, options: Floats
) -> FlowValues:
    held, flows = book.held, book.held.flows
    own, flow = gather(offsets, owners(strikes.offsets))
    member, discount, optional = owners(own), held.discount[flow], book.optional[flow]
    amount = book.amounts(flow, strikes.extra[member])
    value = np.where((flows.payment > held.today)[flow], amount * discount, 0.0)
    return FlowValues(
        member,
        flow,
        np.where(optional, options / discount, amount),
        np.where(optional, options, value),
    )


def _in_r_and_v(model: Model, totals: Floats) -> dict[str, Floats]:
    value, dx, dy, dxx, dxy, dyy = totals
    (xr, xv), (yr, yv) = state_jacobian(model.x.weight, model.y.weight)
    return {
        "pv": value,
        "d_r": xr * dx + yr * dy,
        "d_v": xv * dx + yv * dy,
        "d_rr": xr**2 * dxx + 2 * xr * yr * dxy + yr**2 * dyy,
        "d_rv": xr * xv * dxx + (xr * yv + xv * yr) * dxy + yr * yv * dyy,
        "d_vv": xv**2 * dxx + 2 * xv * yv * dxy + yv**2 * dyy,
    }
