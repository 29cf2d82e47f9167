"""Settlement methods on batches of samples. `solve` and `Solution` are public; the modules are not."""
