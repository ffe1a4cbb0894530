"""The `[model_risk]` section of a job."""

import re
from typing import Annotated

from pydantic import Field, ValidationInfo, field_validator

from lsrisk.settings import Section

MEAN_REVERSION_RANGE = (-0.1, 1.0)
_SWAPTION = re.compile(r"(\d{1,3})([MY])X(\d{1,2})Y")
_LONGEST_TERM = 50


class ModelRiskSettings(Section):
    """Values the book again under Cheyette's model, matched to the main model's volatility."""

    gammas: tuple[Annotated[float, Field(ge=0, le=1, strict=True)], ...] = Field(
        (0.0, 0.5, 1.0), description="One challenger for each power of the rate in its volatility."
    )
    swaptions: tuple[str, ...] = Field(
        ("1Yx2Y", "1Yx10Y", "3Yx5Y", "5Yx2Y", "5Yx10Y", "10Yx20Y"),
        description="Expiry x tenor of the at-the-money swaptions that are matched.",
    )
    mean_reversion: float | None = Field(
        None,
        ge=MEAN_REVERSION_RANGE[0],
        le=MEAN_REVERSION_RANGE[1],
        strict=True,
        validate_default=True,
        description="Default: fitted to the swaptions, for each challenger.",
    )
    displacement: float | None = Field(
        None,
        ge=0,
        le=0.2,
        strict=True,
        description="Added to the rate in the volatility. Default: what lifts the lowest "
        "forward rate to 2%.",
    )
    paths: int = Field(4096, ge=512, le=2**17, strict=True, description="A power of two.")
    steps: int = Field(
        32,
        ge=8,
        le=128,
        strict=True,
        description="Time steps in the first year, a power of two. T years take √T times as many.",
    )
    seed: int = Field(0, ge=0, strict=True, description="With the date, fixes the draws.")

    @field_validator("gammas", "swaptions")
    @classmethod
    def _distinct(cls, values: tuple[object, ...]) -> tuple[object, ...]:
        if not values or len(set(values)) < len(values):
            raise ValueError("it needs at least one entry, and none twice")
        return values

    @field_validator("swaptions")
    @classmethod
    def _readable(cls, swaptions: tuple[str, ...]) -> tuple[str, ...]:
        for swaption in swaptions:
            expiry_and_tenor(swaption)
        return swaptions

    @field_validator("mean_reversion")
    @classmethod
    def _can_be_fitted(cls, value: float | None, others: ValidationInfo) -> float | None:
        terms = {expiry_and_tenor(each) for each in others.data.get("swaptions", ())}
        if value is None and len(terms) == 1:
            raise ValueError("one swaption cannot determine it; give it, or more swaptions")
        return value

    @field_validator("paths", "steps")
    @classmethod
    def _power_of_two(cls, count: int) -> int:
        if count.bit_count() != 1:
            raise ValueError(f"it should be a power of two, such as {1 << count.bit_length()}")
        return count


def expiry_and_tenor(swaption: str) -> tuple[float, int]:
    """In years."""
    if match := _SWAPTION.fullmatch(swaption.upper().replace(" ", "")):
        expiry, tenor = int(match[1]) / (12 if match[2] == "M" else 1), int(match[3])
        if 0 < min(expiry, tenor) <= max(expiry, tenor) <= _LONGEST_TERM:
            return expiry, tenor
    raise ValueError(
        f"'{swaption}' is not an expiry and a tenor in whole years, such as 6Mx10Y, "
        f"each above 0 and at most {_LONGEST_TERM} years"
    )
