"""The equivalent of a measured antenna, from its sweeps over a metal plate at several heights."""
