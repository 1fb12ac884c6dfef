"""The algorithms. They see a set-up, never the truth."""
