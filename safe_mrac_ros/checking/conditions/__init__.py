"""The conditions of the theorem and of the proof, by algebra or at sample points."""
