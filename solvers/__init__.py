"""Solvers: a scenario goes in, a response comes out."""

__all__: list[str] = []
