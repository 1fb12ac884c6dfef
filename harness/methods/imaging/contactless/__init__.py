"""Ray-based 3-D tomography from above the ground."""
