"""Linear imaging."""
