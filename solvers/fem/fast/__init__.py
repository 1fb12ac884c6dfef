"""The fast path for line sources: one mesh, and one elimination a frequency that serves every trace."""
