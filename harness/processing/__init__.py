"""B-scan processing."""
