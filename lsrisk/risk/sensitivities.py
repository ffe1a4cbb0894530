"""A book's values and sensitivities: each kind of claim by its method, added up by trade."""

from dataclasses import dataclass

import numpy as np

from lsrisk.arrays import Floats, sum_by
from lsrisk.engines.protocol import Engines
from lsrisk.model.two_factor import FittedModel, Model, state_jacobian
from lsrisk.risk.early_exercise import early_parts
from lsrisk.risk.europeans import european_part
from lsrisk.risk.key_rates import STANDARD_TENORS, ShiftExposure, key_rate_dv01
from lsrisk.risk.overnight import compounded_part
from lsrisk.risk.par_yield import par_yield_part
from lsrisk.risk.part import Part
from lsrisk.trades.resolve import ResolvedBook

FIGURES = ("pv", "std_error", "d_r", "d_v", "d_rr", "d_rv", "d_vv", "vega", "dv01")


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Per unit of notional. `figures` are columns of the valuations table, and `flow_values` the
    value of each flow. `errors` holds the reason for each trade whose figures must not be used."""

    figures: dict[str, Floats]
    flow_values: Floats
    tenors: Floats
    key_rates: Floats
    errors: dict[int, str]


def sensitivities(engines: Engines, fitted: FittedModel, book: ResolvedBook) -> Sensitivities:
    trades, held = len(book.strike), book.held
    tenors = STANDARD_TENORS if fitted.curve is None else fitted.curve.tenors
    with np.errstate(all="ignore"):
        parts = _parts(engines, fitted, book)
        trade, flow, value, variance, change = (
            np.concatenate([part[column] for part in parts]) for column in range(5)
        )
        totals = np.array([sum_by(trade, column, trades) for column in value.T])
        figures = _in_r_and_v(fitted.model, totals)
        figures["vega"] = sum_by(trade, change, trades) / fitted.v_difference
        # Different expiries draw from independent streams.
        figures["std_error"] = np.sqrt(sum_by(trade, variance, trades))

        known = book.amount * held.discount * (held.flows.payment > held.today)
        by_engine = sum_by(flow[flow >= 0], value[flow >= 0, 0], len(known))
        flow_values = np.where(np.isnan(known), by_engine, known)
        exposures = [*(part.exposure for part in parts), _lag_exposure(book, flow_values)]
        exposure = ShiftExposure(*map(np.concatenate, zip(*exposures, strict=True)))
        key_rates = key_rate_dv01(exposure, tenors, trades)
        figures["dv01"] = key_rates.sum(axis=1)

    overflowed = np.flatnonzero(~np.isfinite(list(figures.values())).all(axis=0)).tolist()
    errors = dict.fromkeys(overflowed, "the engine overflowed with this model's parameters")
    for part in parts:
        errors |= part.errors
    return Sensitivities(figures, flow_values, tenors, key_rates, errors)


def _parts(engines: Engines, fitted: FittedModel, book: ResolvedBook) -> list[Part]:
    parts = [european_part(engines.european, fitted, book.claims)]
    if len(book.rights.claims):
        parts += early_parts(engines.early, fitted, book.rights)
    if len(book.compounded.trade) and engines.compounds:
        parts.append(compounded_part(fitted, book.compounded))
    elif len(book.compounded.trade):
        reason = (
            f"the {engines.european.name} engine has no options on compounded rates; "
            "use auto or analytic"
        )
        parts.append(Part.refused(book.compounded.trade, reason))
    return parts + [par_yield_part(fitted, option) for option in book.par_yield]


def _lag_exposure(book: ResolvedBook, flow_values: Floats) -> ShiftExposure:
    """The engines hold fixed the discounting from when a flow is due to when it is paid."""
    held, flows = book.held, book.held.flows
    rows = np.flatnonzero(held.due != flows.payment)
    return ShiftExposure.to_bonds(
        np.tile(flows.trade[rows], 2),
        held.time(np.append(flows.payment[rows], held.due[rows])),
        np.append(flow_values[rows], -flow_values[rows]),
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
