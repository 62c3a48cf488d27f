"""Frozen data that parsers, engines and emitters share."""
