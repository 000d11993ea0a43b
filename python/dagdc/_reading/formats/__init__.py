"""From one file to the tables in it.

`detection` tells the format from the content. Text goes through `decoding`, `delimited`,
`header_row` and `grid`; the last two serve `workbook` too. `typed` takes DataFrames, Parquet and
NumPy. Every other format has an adapter to its own library, which runs in the process of `worker`,
where a damaged file may crash or hang without harm. `objects` finds the study among the objects of
an R or MATLAB file.
"""
