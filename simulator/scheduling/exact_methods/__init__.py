"""Methods whose answer is proven: dynamic programmes, the covering LP, and branch and bound.

`search` uses them to know when to stop, and `bounds` to certify a schedule.
"""
