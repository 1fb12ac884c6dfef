"""Scenario files: their schema, their loader and the built-in ones."""

__all__: list[str] = []
