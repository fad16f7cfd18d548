"""Changes to a schedule, or to its scenario, that could mend a violation. `mends` tries them.

Every number is rounded to the safe side before it is tried, so what is printed is what was replayed.
"""
