"""SCPI: its grammar, its errors and the commands that every instrument has."""
