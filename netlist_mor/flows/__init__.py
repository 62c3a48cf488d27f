"""The verbs: parse, run an engine, emit."""
