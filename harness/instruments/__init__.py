"""The virtual VNA and positioner, and acquisition through VISA."""
