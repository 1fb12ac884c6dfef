"""A grid of lines: its pipes and points, and its depth slices."""
