"""Checks of every solver and method against an independent reference."""
