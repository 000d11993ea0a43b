"""From files as people save them to a `Cohort`.

`sources` finds the files, and `formats` turns each into tables with the help of `decoding`,
`delimited` and `layout`. `study` joins the tables by column name. `subjects`, `variables` and
`times` interpret its columns, and `ordering` decides which rows a lag may pair.
"""

from dagdc._reading.reader import read

__all__ = ["read"]
