"""The 2-D frequency-domain finite-element solver."""
