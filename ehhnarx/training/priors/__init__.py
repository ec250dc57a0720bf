"""What the engineer knows beforehand: the signs of gains, and an earlier model."""
