"""The compiled loops, and the flat form of a system that they read."""
