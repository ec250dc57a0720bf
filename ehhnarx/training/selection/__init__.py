"""Choosing among candidates on held-out data, for both kinds of model."""
