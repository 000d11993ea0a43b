"""Whether edges go with the subjects' groups, attributes and occasions.

`slopes` estimates each edge in each segment, on a graph that knows none of those. `formula` codes
them. `comparison` regresses the one on the other, and `groups` does so for a fit's known groups.
"""
