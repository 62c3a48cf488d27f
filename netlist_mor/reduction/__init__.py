"""Model order reduction by projection."""
