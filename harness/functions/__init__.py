"""The public functions that work on data: one for each job that a command does."""
