"""Figures of scenes, surveys and images."""
