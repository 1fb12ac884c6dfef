"""The one detector of targets and velocity in a B-scan. Start reading at `detection.py`."""
