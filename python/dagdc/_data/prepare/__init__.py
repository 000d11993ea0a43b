"""The preparation: look at how the data were recorded, and undo what would mislead the model.

`choose` makes a `Recipe` for a cohort, and `treat` follows one. Each step's module holds both its
test and its remedy.
"""

from dagdc._data.prepare.choice import choose
from dagdc._data.prepare.treatment import Treated, treat

__all__ = ["Treated", "choose", "treat"]
