"""Users' own gprMax input files: read, checked, and solved by the fast path or by gprMax itself."""
