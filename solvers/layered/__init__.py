"""Plane waves and dipoles over layered media, and non-uniform lines."""
