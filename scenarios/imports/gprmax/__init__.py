"""The reader of gprMax's input files: their commands, cells and materials, and an antenna that they draw."""
