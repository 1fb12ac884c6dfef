"""The Survey, and the other values that stages hand to each other."""
