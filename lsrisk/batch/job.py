"""The job file."""

import datetime
import posixpath
import tomllib
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from lsrisk.calibration.settings import ModelSettings
from lsrisk.engines.settings import ValuationSettings
from lsrisk.errors import InputError
from lsrisk.settings import Section
from lsrisk.tables import cells
from lsrisk.tables.locations import Location, absolute, read_bytes, shown
from lsrisk.tables.reader import decode


class MarketSettings(Section):
    """Where the market data is. A path is a file, a folder or an fsspec URL."""

    curves: str | None = Field(None, min_length=1, description="The curves table.")
    rates: str | None = Field(
        None, min_length=1, description="The rates table: short-rate history and fixings."
    )
    quotes: str | None = Field(
        None, min_length=1, description="The quotes table: caps and swaptions."
    )
    bonds: str | None = Field(
        None, min_length=1, description="The bonds table, for the cross_section estimator."
    )
    curve: str | None = Field(None, description="The curve of trades that name none.")
    short_rate: str | None = Field(
        None, description="A series of the rates table. Default: the curve's three-month zero rate."
    )
    interpolation: Literal["log_linear"] = Field("log_linear", description="In discount factors.")


class PortfolioSettings(Section):
    trades: str = Field(min_length=1, description="The trades table.")


class OutputSettings(Section):
    path: str = Field("results", min_length=1, description="The folder for the result tables.")


class Job(Section):
    """An lsrisk job. Paths are relative to its file. With no date, the latest curve's is used."""

    date: list[datetime.date] = Field([], description="One valuation date, or a list.")
    first: datetime.date | None = Field(
        None, alias="from", description="Value every curve date from this one."
    )
    last: datetime.date | None = Field(
        None, alias="to", description="Value every curve date up to this one."
    )
    market: MarketSettings = MarketSettings()
    portfolio: PortfolioSettings
    model: ModelSettings = ModelSettings()
    valuation: ValuationSettings = ValuationSettings()
    output: OutputSettings = OutputSettings()

    @field_validator(
        "date", mode="before", json_schema_input_type=datetime.date | list[datetime.date]
    )
    @classmethod
    def _one_or_many(cls, value: object) -> list[datetime.date]:
        return [_date(each) for each in (value if isinstance(value, list | tuple) else [value])]

    @field_validator("first", "last", mode="before")
    @classmethod
    def _range_end(cls, value: object) -> datetime.date | None:
        return None if value is None else _date(value)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.date and (self.first or self.last):
            raise ValueError("give either dates or a range (from, to), not both")
        if self.first and self.last and self.first > self.last:
            raise ValueError(f"the range runs backwards, from {self.first} to {self.last}")
        if self.market.curves is None and self.model.needs_curve:
            raise ValueError("market.curves is needed")
        if self.market.curves is None and not self.date:
            raise ValueError("with no market.curves, a date is needed")
        if self.model.needs_quotes and not self.market.quotes:
            raise ValueError("this model is fitted to quotes, so market.quotes is needed")
        if self.market.short_rate and not self.market.rates:
            raise ValueError("market.short_rate names a series, so market.rates is needed")
        return self


def _date(value: object) -> datetime.date:
    return cells.date(value, cells.Spelling())


def load_job(
    location: Location, dates: dict[str, Any], output: Location | None, engine: str | None
) -> Job:
    """The job with every path made absolute. Any of `dates` replaces all of the file's."""
    path = absolute(location)
    name = shown(path)
    try:
        values = tomllib.loads(decode(name, read_bytes(path), []))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name}: not valid TOML: {error}") from None
    if given := {key: value for key, value in dates.items() if value}:
        values = {key: value for key, value in values.items() if key not in dates} | given

    def section(key: str) -> dict[str, Any]:
        # A section of the wrong type is left for validation to report.
        table = values.setdefault(key, {})
        return table if isinstance(table, dict) else {}

    section("output").setdefault("path", OutputSettings().path)
    for key, path_key in (
        ("market", "curves"),
        ("market", "rates"),
        ("market", "quotes"),
        ("market", "bonds"),
        ("portfolio", "trades"),
        ("output", "path"),
    ):
        if isinstance(relative := section(key).get(path_key), str) and relative:
            section(key)[path_key] = absolute(relative, posixpath.dirname(path))
    if output is not None:
        section("output")["path"] = absolute(output)
    if engine is not None:
        section("valuation")["engine"] = engine
    return Job.checked(values, name)
