"""Models that place an antenna with a body over a scene, solved through the antenna's equivalent."""
