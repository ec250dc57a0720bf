"""Model-predictive control: an observer finds the state, and a search the inputs from there."""
