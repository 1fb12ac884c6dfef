"""The virtual VNA."""
