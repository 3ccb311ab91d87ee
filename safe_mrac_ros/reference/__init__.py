"""The reference x_r, the bound epsilon around it, and the governor that keeps both safe."""
