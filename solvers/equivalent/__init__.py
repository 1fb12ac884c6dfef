"""Antennas with a body as a few dipoles, which the fast solver takes."""
