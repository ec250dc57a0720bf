"""The prediction-error objective and its minimiser, for any kind of model."""
