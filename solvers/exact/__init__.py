"""Closed forms and series that the numerical solvers are checked against."""
