"""Choosing among models by their errors on held-out data."""
