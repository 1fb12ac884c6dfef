"""A volume-integral solver for dipoles over a half-space that holds dielectric targets."""
