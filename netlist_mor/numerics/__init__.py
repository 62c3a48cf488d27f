"""Sparse solves, orthogonalisation and the worker pool."""
