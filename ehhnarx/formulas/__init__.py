"""Custom regressors: formulas of past samples, held as tables of operations."""
