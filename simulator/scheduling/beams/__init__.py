"""Choosing energy beams: the best one at given prices, and the fairest mix of them."""
