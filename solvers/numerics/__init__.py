"""Numerical routines that solvers and methods share."""
