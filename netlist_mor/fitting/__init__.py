"""Rational models of sampled data, by vector fitting."""
