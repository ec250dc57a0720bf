"""Judging a model: comparison with data, residuals, ANOVA, plots."""
