"""The virtual instruments on sockets, and the data that they replay."""
