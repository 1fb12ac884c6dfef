"""What gprbed may replace, and how: only what the same kind of command made, can make again, and finds unchanged."""
