"""The virtual positioner, and its frame."""
