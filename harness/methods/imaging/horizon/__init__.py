"""A picked horizon: one reflector, followed along a line or over a grid."""
