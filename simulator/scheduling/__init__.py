"""Deciding who sends when.

the interface    `scheduler`, `state` (what a scheduler knows) and `decisions` (what it answers)
calling one      `built_in` and `catalogue` (by name), `dispatch` (in a run) and `planning` (without one)
shared rules     `admission` (who can be served), `reserve` (who must outlast a pause) and `planners`
one slot         `power`
the schedulers   `paper`, `search`, `deadlines` and `cycle`
proofs           `exact_methods`, on `highs`; and `bounds`, which applies them to what `search` finds hardest
"""
