"""The state-space estimator: its own starts and networks, on the common core."""
