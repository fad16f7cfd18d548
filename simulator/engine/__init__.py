"""The SimPy simulation. It measures what happens and believes nothing that a scheduler says."""
