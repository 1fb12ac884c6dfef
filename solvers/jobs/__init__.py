"""Running work: the Job, its workers and its cache."""
