"""Calibration of the VNA, the antenna and the array."""
