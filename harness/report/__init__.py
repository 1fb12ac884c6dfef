"""HTML reports, and the files that commands write."""
