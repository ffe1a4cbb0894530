"""From what was known on a date to a model: GARCH, the estimators and the curve fits."""
