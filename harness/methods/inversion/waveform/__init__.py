"""Full-waveform inversion. Start reading at `invert.py`."""
