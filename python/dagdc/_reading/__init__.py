"""From files as people save them to a `Cohort`.

`sources` finds the files, and `formats` hands each to `delimited`, `workbook`, `typed` or `native`,
which make tables; in a grid of text, `layout` finds the header. `headers`, `matrices`, `strays`,
`orientation` and `widening` judge the tables together and bring them to one shape, and `study`
joins them by column name. `subjects`, `times`, `variables` and `attributes` interpret its columns,
with `answers` and `scales` for words, and `bookkeeping` and `copies` for what is no variable.
`ordering` decides which rows a lag may pair, and `doubts` warns of what reads well but may mean
something else.
"""

from dagdc._reading.attributes import read_subject_table
from dagdc._reading.reader import read

__all__ = ["read", "read_subject_table"]
