"""Randomised, labelled collections of datasets."""
