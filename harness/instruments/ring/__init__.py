"""A ring's switch, its errors and its protocol."""
