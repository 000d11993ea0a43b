"""From files as people save them to a `Cohort`, in four steps that `reader` joins.

1. `sources` finds the files, and `formats` makes each a `Table`.
2. `layout` brings the tables to a row per observation, and says whose each row is and when.
3. `columns` chooses the variables and reads their values.
4. `checks` looks for what reads well but means something else.

`participants` joins a table of the subjects' attributes to a study that has been read.
"""

from dagdc._reading.columns.attributes import read_subject_table
from dagdc._reading.reader import read

__all__ = ["read", "read_subject_table"]
