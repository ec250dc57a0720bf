"""The candidates for a NARX model, and the tests that propose them."""
