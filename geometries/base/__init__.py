"""What every folder builds on: errors, constants, seeds, tables, and reading and writing text."""
