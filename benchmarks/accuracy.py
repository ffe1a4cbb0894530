"""Each engine's worst errors on the reference cases and on random models: `make accuracy`."""

import numpy as np
import pandas as pd

from tests.support import CASES, calibrate_case, every_type, random_model, relative_errors, values

MODELS = 300


def errors(actual: pd.DataFrame, expected: pd.DataFrame, notional: float) -> pd.DataFrame:
    """Each valued trade's errors, and whether either is outside the engine's promise."""
    engine = actual["engine"].dropna().iloc[0]
    miss = (actual["pv"] - expected["pv"]).abs()
    risk = np.max(
        [relative_errors(actual[name], expected[name]) for name in ("d_r", "d_v", "dv01")], axis=0
    )
    allowed, risk_allowed = {
        "analytic": (1e-7 * notional, 1e-3),
        "pde": (np.maximum(1e-5 * notional, 5e-4 * expected["pv"].abs()), 1e-2),
        "mc": (4 * actual["std_error"] + 1e-14 * notional, 5e-2),
    }[engine]
    return pd.DataFrame(
        {
            "pv": miss / notional,
            "std_error": actual["std_error"] / notional,
            "risk": risk,
            "outside": (miss > allowed) | (risk > risk_allowed),
        }
    )


def report(title: str, engine: str, tables: list[pd.DataFrame]) -> None:
    rows = pd.concat(tables)
    print(
        f"| {title} | `{engine}` | {rows['pv'].max():.0e} | {rows['risk'].max():.0e} | "
        f"{rows['std_error'].max():.0e} | {rows['outside'].sum()} of {rows['pv'].count():,} |"
    )


def main() -> None:
    print("| Trades | Engine | pv | d_r, d_v, dv01 | std_error | Outside the promise |")
    for engine in ("analytic", "pde", "mc"):
        tables = [
            errors(
                values(case / "trades.csv", calibrate_case(case), engine=engine),
                pd.read_csv(case / "expected.csv"),
                1e6,
            )
            for case in CASES
        ]
        report("Reference cases", engine, tables)
    # Seeds that the tests do not use.
    work = [
        (every_type(["1M", "1Y", "8Y"][i % 3]), random_model(20_000 + i)) for i in range(MODELS)
    ]
    exact = [values(*each) for each in work]
    for engine in ("pde", "mc"):
        tables = [
            errors(values(*each, engine=engine, seed=i), exact[i], 1.0)
            for i, each in enumerate(work)
        ]
        report("Random models", engine, tables)


if __name__ == "__main__":
    main()
