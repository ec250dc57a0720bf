"""Measured data: the container, orders and regressors, file readers."""
