"""The three engines against each other, and how each converges."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Floats
from lsrisk.calibration.calibrate import Calibration
from lsrisk.examples.synthetic import synthetic_curves
from lsrisk.model.two_factor import Model
from lsrisk.notebook import calibrate
from lsrisk.reports.charts import Chart, lines
from lsrisk.reports.page import Block, Table
from lsrisk.validation.cases import PAPER_1992, STANDARD_ERRORS, book_of, on_strips, valued
from lsrisk.validation.exhibit import Check, Exhibit, Study

# The accuracy that docs/engines.md promises, per unit of notional.
_ANALYTIC, _PDE, _PDE_SHARE, _LARGEST_STD_ERROR = 1e-7, 1e-5, 5e-4, 2e-4
_SENSITIVITY = {"pde": 0.01, "mc": 0.05}
_PATHS = 8192  # a job's default

_MODELS = ("1993 paper, exact fit", "1992 paper", "Default, synthetic curves")
_PAYER = {"type": "swaption", "side": "payer"}
_EUROPEANS = book_of(
    {"trade_id": "cap", "type": "cap", "start": "3M", "end": "3Y"},
    {"trade_id": "floor", "type": "floor", "start": "1Y", "end": "2Y", "strike": "ATM-50bp"},
    {"trade_id": "payer 3M into 10Y", **_PAYER, "start": "3M", "end": "10Y"},
    {"trade_id": "payer 5Y into 5Y", **_PAYER, "start": "5Y", "end": "5Y", "strike": "ATM+50bp"},
    {"trade_id": "short-rate cap", "type": "short_rate_cap", "start": "1Y", "end": "1Y"},
    {"trade_id": "volatility cap", "type": "volatility_cap", "start": "1Y", "end": "1Y"},
    {"trade_id": "yield spread", "type": "yield_spread_option", "start": "2Y", "end": "5Y"},
)
_BERMUDANS = book_of(
    {"trade_id": "payer 1Y into 4Y", "side": "payer", "start": "1Y", "end": "4Y"},
    {"trade_id": "receiver 2Y into 8Y", "side": "receiver", "start": "2Y", "end": "8Y"},
    type="swaption",
    exercise="bermudan",
)


class _Size(NamedTuple):
    """Each ladder holds the setting that is judged: a refinement of 1, and at most `_PATHS`.

    With very few paths a Bermudan adds batches to reach its target error, which hides the order.
    """

    models: tuple[str, ...]
    bermudans: int
    european_paths: tuple[int, ...]
    bermudan_paths: tuple[int, ...]
    refinements: tuple[float, ...] = (0.5, 1.0, 2.0, 4.0)


_SIZES = {
    "quick": _Size(_MODELS[:1], 1, (512, _PATHS), (1024, 4096), (0.5, 1.0, 2.0)),
    "default": _Size(_MODELS, 2, (512, 2048, _PATHS), (1024, 2048, 4096)),
    "full": _Size(_MODELS, 2, (512, 2048, _PATHS, 32768), (1024, 2048, _PATHS, 32768)),
}


class _Run(NamedTuple):
    """`setting` is the PDE's refinement or the Monte Carlo's paths. No `bermudans` means the
    Europeans."""

    model: str
    engine: str
    setting: float = 1.0
    bermudans: int = 0


def _model(name: str) -> Calibration | Model:
    if name == _MODELS[0]:
        return on_strips("exact")
    if name == _MODELS[1]:
        return Model.from_parameters(PAPER_1992)
    return calibrate(synthetic_curves(days=500), strict=True)


def _value(run: _Run) -> pd.DataFrame:
    setting: dict[str, Any] = (
        {"paths": int(run.setting)} if run.engine == "mc" else {"refinement": run.setting}
    )
    book = _BERMUDANS[: run.bermudans] if run.bermudans else _EUROPEANS
    rows = valued(book, _model(run.model), engine=run.engine, **setting)
    figures = rows[["trade_id", "pv", "std_error", "d_r", "d_v", "dv01"]]
    return figures.assign(model=run.model, engine=run.engine, setting=run.setting)


def exhibits(study: Study) -> list[Exhibit]:
    size = _SIZES[study.size]

    def ladder(paths: tuple[int, ...], bermudans: int, *more: tuple[str, float]) -> pd.DataFrame:
        steps = [*(("pde", it) for it in size.refinements), *(("mc", it) for it in paths), *more]
        runs = [_Run(model, *step, bermudans) for model in size.models for step in steps]
        return pd.concat(study.map(_value, runs), ignore_index=True)

    europeans = ladder(size.european_paths, 0, ("analytic", 1.0))
    europeans = _against(europeans, europeans["engine"] == "analytic")
    bermudans = ladder(size.bermudan_paths, size.bermudans)
    finest = (bermudans["engine"] == "pde") & (bermudans["setting"] == size.refinements[-1])
    bermudans = _against(bermudans, finest)
    grid = f"the PDE at a refinement of {size.refinements[-1]:g}"
    return [
        _agreement("Europeans", europeans, "the analytic engine", tuple(_SENSITIVITY)),
        _convergence("European convergence", europeans, "the analytic engine"),
        # Regression Monte Carlo's sensitivities carry no promise.
        _agreement("Bermudans", bermudans, grid, ("pde",)),
        _convergence("Bermudan convergence", bermudans, grid),
    ]


def _against(rows: pd.DataFrame, is_reference: "pd.Series[bool]") -> pd.DataFrame:
    reference = rows[is_reference][["model", "trade_id", "pv", "d_r", "d_v", "dv01"]]
    joined = rows[~is_reference].merge(
        reference, on=["model", "trade_id"], suffixes=("", "_reference")
    )
    return joined.assign(error=joined["pv"] - joined["pv_reference"])


def _agreement(
    number: str, rows: pd.DataFrame, reference: str, with_sensitivities: tuple[str, ...]
) -> Exhibit:
    pde, mc = (rows[rows["engine"] == engine] for engine in ("pde", "mc"))
    paths = min(mc["setting"].max(), _PATHS)
    judged = {"pde": pde[pde["setting"] == 1], "mc": mc[mc["setting"] == paths]}
    checks = []
    for engine, own in judged.items():
        for model, trades in own.groupby("model", sort=False):
            promised = np.maximum(_PDE, _PDE_SHARE * trades["pv_reference"].abs())
            if engine == "mc":
                promised = STANDARD_ERRORS * trades["std_error"] + _ANALYTIC
            checks += [
                Check.within(f"{model}: {trade}, {engine}", expected, pv, tolerance)
                for trade, expected, pv, tolerance in zip(
                    trades["trade_id"], trades["pv_reference"], trades["pv"], promised, strict=True
                )
            ]
            if engine in with_sensitivities:
                item = f"{model}: worst relative error in d_r, d_v and dv01, {engine}"
                checks.append(Check.within(item, 0, _worst(trades), _SENSITIVITY[engine]))
    noisiest = judged["mc"]["std_error"].max()
    checks.append(Check.within("Largest standard error", 0, noisiest, _LARGEST_STD_ERROR))
    text = (
        f"Values per unit of notional, against those of {reference}, which stand as published. "
        "The PDE is held to the accuracy that it promises at its default grid, and Monte Carlo "
        f"to {STANDARD_ERRORS} of its own standard errors at paths = {paths:.0f}."
    )
    data = {"values": pd.concat(judged.values(), ignore_index=True)}
    return Exhibit(number, "The engines agree", checks, [text], data)


def _worst(trades: pd.DataFrame) -> float:
    """A sensitivity near zero is judged against a tenth of its column's median size."""
    names = ["d_r", "d_v", "dv01"]
    expected = trades[[f"{name}_reference" for name in names]].to_numpy()
    scale = np.maximum(np.abs(expected), 0.1 * np.median(np.abs(expected), axis=0))
    return float(np.max(np.abs(trades[names].to_numpy() - expected) / scale))


def _root_mean_square(values: "pd.Series[float]") -> float:
    return float(np.sqrt(np.mean(values**2)))


def _order(settings: Floats, errors: Floats) -> float:
    """The power of the setting with which the error falls."""
    return float(-np.polyfit(np.log(settings), np.log(errors), 1)[0])


def _convergence(number: str, rows: pd.DataFrame, reference: str) -> Exhibit:
    table = rows.groupby(["engine", "setting"], as_index=False)[["error", "std_error"]].agg(
        _root_mean_square
    )
    pde, mc = (table[table["engine"] == engine] for engine in ("pde", "mc"))
    grid_order = _order(pde["setting"].to_numpy(), pde["error"].to_numpy())
    path_order = _order(mc["setting"].to_numpy(), mc["std_error"].to_numpy())
    simulated = rows[rows["engine"] == "mc"]
    in_errors = _root_mean_square(simulated["error"] / (simulated["std_error"] + _ANALYTIC))
    checks = [
        Check.claim("The PDE's error falls at second order or faster", grid_order >= 2, grid_order),
        Check.claim(
            "Monte Carlo's standard error falls at about the root of the paths, or faster",
            path_order >= 0.4,
            path_order,
            "The figure is the power of the paths; plain sampling gives 0.5.",
        ),
        Check.claim(
            "Monte Carlo's errors are within twice its standard errors, in the root mean square",
            in_errors <= 2,
            in_errors,
        ),
    ]
    unit = "Root mean square"
    charts = [
        lines("PDE", "Refinement", unit, pde["setting"], {"Error": pde["error"]}),
        lines(
            "Monte Carlo",
            "Paths setting",
            unit,
            mc["setting"],
            {"Error": mc["error"], "Standard error": mc["std_error"]},
        ),
    ]
    shown = table.assign(std_error=table["std_error"].where(table["engine"] == "mc"))
    blocks: list[Block] = [
        f"Errors per unit of notional against {reference}, over the same trades and models.",
        *map(_in_logs, charts),
        Table("The same figures", shown, {"setting": "g"}, ".1e"),
    ]
    return Exhibit(number, "Finer grids and more paths", checks, blocks, {"values": rows})


def _in_logs(chart: Chart) -> Chart:
    ticks = {"type": "log", "tickvals": chart.traces[0]["x"]}
    return replace(chart, layout={"xaxis": ticks, "yaxis": {"type": "log", "exponentformat": "e"}})
