"""Outside simulators."""
