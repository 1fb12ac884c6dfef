"""Scanning with instruments, virtual or real, through VISA."""
