"""Deciding who sends when: the scheduler interface, power control, the schedulers and the bounds."""
