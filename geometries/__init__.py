"""Materials, shapes, layers, antennas and scenes, and their Gmsh meshes."""

__all__: list[str] = []
