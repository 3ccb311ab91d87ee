"""The true plants that simulations run, behind one interface."""
