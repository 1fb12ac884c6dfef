"""Opening and writing datasets and users' files."""
