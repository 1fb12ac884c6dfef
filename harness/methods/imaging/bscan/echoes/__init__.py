"""A line source's B-scan as the echoes of a few small scatterers in clutter."""
