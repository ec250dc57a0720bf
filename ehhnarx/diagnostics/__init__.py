"""Tests of the data alone: outliers, angles, excitation, feedback, dead time and integrators."""
