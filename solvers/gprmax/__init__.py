"""The gprMax back end."""
