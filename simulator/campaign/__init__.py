"""Monte-Carlo campaigns: the grid, who computes it, where it is kept, and what it shows."""
