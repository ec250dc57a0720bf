"""Estimators, one algorithm a file."""
