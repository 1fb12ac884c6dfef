"""Pipes under a scan, fitted together with the ground and the antenna's height."""
