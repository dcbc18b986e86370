"""The public model classes, and the ways to get one."""
