"""Steady energy beams for the schedulers that choose none themselves.

`needs` says how much RF power each user needs in order to be done by a given time, and `choice` turns needs into beams
and picks among them.
"""
