"""Statistics of a linear deck: by polynomial chaos (Zou and others, 2007), or by Monte Carlo."""
