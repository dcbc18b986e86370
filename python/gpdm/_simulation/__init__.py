"""Running sampled plants: in batches, a step at a time, and against a log."""
