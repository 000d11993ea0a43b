"""From files as people save them to a `Cohort`.

`sources` finds the files, and `formats` hands each to `delimited`, `workbook` or `typed`, which
make tables; in a grid of text, `layout` finds the header. `study` joins the tables by column name.
`subjects`, `variables` and `times` interpret its columns, `ordering` decides which rows a lag may
pair, and `doubts` warns of what reads well but may mean something else.
"""

from dagdc._reading.reader import read

__all__ = ["read"]
