"""Reduction over a range of parameters, by multidimensional sampling (Villena and Silveira, 2012)."""
