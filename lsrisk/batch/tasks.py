"""The tasks that concern a whole curve or table, not a chunk of trades."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lsrisk.batch.challenger_tasks import Challenge, challenge_on
from lsrisk.batch.context import Context, Output, Session, reason_for
from lsrisk.batch.stress_tasks import Stress, stresses_on
from lsrisk.batch.var_tasks import Replay, replay_on
from lsrisk.calibration.calibrate import Calibration
from lsrisk.risk.density import DensityTables, density_tables
from lsrisk.tables.catalogue import CURVE_RESULTS
from lsrisk.tables.density_schemas import DENSITIES, DENSITY_RESULTS
from lsrisk.tables.schemas import CALIBRATION, CURVE_FIT, GARCH, NU, QUOTE_FITS, VOLATILITIES
from lsrisk.tables.staging import Staged


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A curve's model on a date, and what the analytics derive from it before seeing a trade."""

    session: Session
    output: Output
    stresses: list[Stress]
    replay: Replay
    challenge: Challenge | None


def calibrate_curve(
    context: Context, date: datetime.date, curve: str, published: bool
) -> Calibrated:
    try:
        calibration = context.recipes[curve].calibrate(context.market, np.datetime64(date))
    except Exception as error:
        return uncalibrated(context, Session(date, curve, None, reason_for(error), published))
    session, output = Session(date, curve, calibration.fitted, "", published), Output()
    if published:
        _stage_calibration(context, session, calibration, output)
    try:
        replay = replay_on(context, calibration) if context.job.var else Replay(None, "")
    except Exception as error:
        replay = Replay(None, reason_for(error))
    stresses = stresses_on(context, session) if published else []
    return Calibrated(session, output, stresses, replay, challenge_on(context, session, output))


def _stage_calibration(
    context: Context, session: Session, calibration: Calibration, output: Output
) -> None:
    for schema, rows in (
        (CALIBRATION, pd.DataFrame([calibration.row()])),
        (NU, calibration.nu()),
        (VOLATILITIES, calibration.volatilities()),
        (QUOTE_FITS, calibration.quote_fits()),
        (CURVE_FIT, calibration.curve_fit()),
        (GARCH, calibration.garch_history()),
    ):
        output.stage(context, session, schema, rows)
    if context.job.density:
        try:
            tables = density_tables(calibration.model, calibration.estimate.xi, context.job.density)
        except Exception as error:
            tables = DensityTables(pd.DataFrame(), pd.DataFrame())
            output.fail(DENSITIES.name, reason_for(error))
        for schema, rows in zip(DENSITY_RESULTS, tables, strict=True):
            output.stage(context, session, schema, rows)


def uncalibrated(context: Context, session: Session) -> Calibrated:
    output = Output()
    tables = (*CURVE_RESULTS, *(DENSITY_RESULTS if context.job.density else ()))
    for schema in tables if session.curve in context.recipes else ():
        rows = [{"status": "failed", "message": session.reason}] if schema is CALIBRATION else []
        output.stage(context, session, schema, pd.DataFrame(rows))
    challenge = challenge_on(context, session, output) if session.curve in context.recipes else None
    replay = Replay(None, session.reason)
    return Calibrated(session, output, stresses_on(context, session), replay, challenge)


def join_parts(context: Context, date: datetime.date, parts: list[Staged]) -> Staged:
    return context.staging.join(date, parts)
