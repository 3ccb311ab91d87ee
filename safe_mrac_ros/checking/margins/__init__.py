"""Whether the linearised loop is stable, and by how much."""
