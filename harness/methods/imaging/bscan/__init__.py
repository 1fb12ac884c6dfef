"""Focusing and migration of B-scans, and the velocity that they need."""
