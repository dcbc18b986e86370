"""From logs to a plant."""
