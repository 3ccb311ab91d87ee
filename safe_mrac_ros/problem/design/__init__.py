"""From a model to a nominal law and its V. Errors name a key; the loader adds file and line."""
