"""Correcting a running system by measurements, and finding its state."""
