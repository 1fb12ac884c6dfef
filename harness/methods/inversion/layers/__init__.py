"""Inversion of reflection data for layers, and for the sections of a transmission line."""
