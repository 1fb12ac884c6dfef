"""Antenna patterns in solids, from a buried sphere."""
