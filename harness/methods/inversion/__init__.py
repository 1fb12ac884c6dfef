"""Quantitative inversion."""
