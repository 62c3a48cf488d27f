"""Realisable reduction of RC networks with many terminals. `budget.shrink` is its entry."""
