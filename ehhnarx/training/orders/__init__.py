"""Dead times, lags and inputs, and what the experiment allows."""
