"""The tasks that concern a whole curve or table, not a chunk of trades."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lsrisk.batch.analytics.challengers import Challenge, challenge_on
from lsrisk.batch.analytics.context import CalibratedDate, Context, Output, reason_for
from lsrisk.batch.analytics.stress import Stress, stresses_on
from lsrisk.batch.analytics.var import Replay, replay_on
from lsrisk.batch.job.plan import curves_read
from lsrisk.calibration.calibrate import Calibration
from lsrisk.market.checks.issues import Issue, issue_table
from lsrisk.risk.density.forecasts import DensityTables, density_tables
from lsrisk.tables.schemas.catalogue import CURVE_RESULTS
from lsrisk.tables.schemas.densities import DENSITIES, DENSITY_RESULTS
from lsrisk.tables.schemas.valuation import (
    CALIBRATION,
    CLOCKS,
    CURVE_FIT,
    DATA_ISSUES,
    GARCH,
    NU,
    QUOTE_FITS,
    VOLATILITIES,
)
from lsrisk.tables.stores.staging import Staged

_ONE_ROW = pd.DataFrame(index=range(1))


@dataclass(frozen=True, eq=False)
class CalibrationOutcome:
    """A curve's model on a date, and what the analytics derive from it before seeing a trade."""

    calibrated: CalibratedDate
    output: Output
    stresses: list[Stress]
    replay: Replay
    challenge: Challenge | None
    faster: float = np.nan  # y's real-world speed, less its risk-neutral one


def calibrate_curve(
    context: Context, date: datetime.date, curve: str, published: bool
) -> CalibrationOutcome:
    issues: tuple[Issue, ...]
    spec, today, issues = context.specs[curve], np.datetime64(date), ()
    try:
        screening = spec.screen(context.market, today, curves_read(context.job))
        issues = screening.issues
        calibration = spec.calibrate(context.market, today, screening)
    except Exception as error:
        failed = CalibratedDate(date, curve, None, reason_for(error), published)
        return uncalibrated(context, failed, issues)
    calibrated, output = CalibratedDate(date, curve, calibration.fitted, "", published), Output()
    if published:
        _stage_calibration(context, calibrated, calibration, output)
        output.stage(context, calibrated, DATA_ISSUES, calibration.data_issues())
    try:
        replay = replay_on(context, calibration) if context.job.var else Replay(None, "")
    except Exception as error:
        replay = Replay(None, reason_for(error))
    stresses = stresses_on(context, calibrated) if published else []
    challenge, faster = challenge_on(context, calibrated, output), calibration.estimate.faster
    return CalibrationOutcome(calibrated, output, stresses, replay, challenge, faster)


def _stage_calibration(
    context: Context, calibrated: CalibratedDate, calibration: Calibration, output: Output
) -> None:
    output.stage(context, calibrated, CALIBRATION, _ONE_ROW, None, **calibration.row())
    for schema, rows in (
        (NU, calibration.nu()),
        (VOLATILITIES, calibration.volatilities()),
        (QUOTE_FITS, calibration.quote_fits()),
        (CURVE_FIT, calibration.curve_fit()),
        (GARCH, calibration.garch_history()),
    ):
        output.stage(context, calibrated, schema, rows)
    if calibration.model.has_clocks:
        output.stage(context, calibrated, CLOCKS, calibration.clocks())
    if context.job.density:
        try:
            tables = density_tables(calibration.model, calibration.estimate.xi, context.job.density)
        except Exception as error:
            tables = DensityTables(pd.DataFrame(), pd.DataFrame())
            output.fail(DENSITIES.name, reason_for(error))
        for schema, rows in zip(DENSITY_RESULTS, tables, strict=True):
            output.stage(context, calibrated, schema, rows)


def uncalibrated(
    context: Context, calibrated: CalibratedDate, issues: tuple[Issue, ...] = ()
) -> CalibrationOutcome:
    output = Output()
    tables = (*CURVE_RESULTS, *(DENSITY_RESULTS if context.job.density else ()))
    for schema in tables if calibrated.curve in context.specs else ():
        rows = [{"status": "failed", "message": calibrated.reason}] if schema is CALIBRATION else []
        table = issue_table(issues) if schema is DATA_ISSUES else pd.DataFrame(rows)
        output.stage(context, calibrated, schema, table)
    challenge = (
        challenge_on(context, calibrated, output) if calibrated.curve in context.specs else None
    )
    replay = Replay(None, calibrated.reason)
    return CalibrationOutcome(
        calibrated, output, stresses_on(context, calibrated), replay, challenge
    )


def join_parts(context: Context, date: datetime.date, parts: list[Staged]) -> Staged:
    return context.staging.join(date, parts)
