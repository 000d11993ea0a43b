"""Curved effects: the stage after a linear fit, which it replaces if the data pay for a curve."""
