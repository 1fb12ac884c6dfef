"""What lies behind the virtual instruments: the recorded scenes, the errors and the clock."""
