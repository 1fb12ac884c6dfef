"""The non-linear inversion for a map of permittivity, and the shapes in it."""
