"""The constants of experiments. Those of the test for a change are in `_stats/invariance.py`."""

MOST_ROUNDS = 5  # [budget] of finding a graph and undoing the interventions by it
MOST_MOVES = 3  # [budget] rounds in which subjects move to the equations that suit them best
