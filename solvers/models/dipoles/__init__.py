"""3-D models and 2-D TE models on the fast path, as dipoles over a plane section."""
