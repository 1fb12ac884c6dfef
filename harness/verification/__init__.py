"""Checks of every solver and method against a reference, which each check names."""
