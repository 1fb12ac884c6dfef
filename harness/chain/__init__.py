"""The registry of methods, and the chain that takes a scenario through them."""
