"""The sampled loop, linearised in the error: its margins, and the gains that keep them."""
