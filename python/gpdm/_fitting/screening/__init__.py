"""What is wrong with a log, and what to do about it."""
