"""The volume-integral solver for targets in a half-space."""
