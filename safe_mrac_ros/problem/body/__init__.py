"""An arm as rigid bodies: read from a URDF or from the file, and its equations of motion."""
