"""Lower bounds on the length of any schedule of the paper's form."""
