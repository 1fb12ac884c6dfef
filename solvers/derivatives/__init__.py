"""A forward model on a grid of pixels, with its derivatives."""
