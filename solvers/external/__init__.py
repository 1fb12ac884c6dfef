"""A user's own solver command."""
