"""Tests of the data alone: outliers, excitation, feedback and dead time."""
