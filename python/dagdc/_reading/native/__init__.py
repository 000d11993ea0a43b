"""The files of other programs, each read by its own library in a separate process.

`packages` (SPSS, Stata, SAS), `r`, `matlab` and `cytometry` are adapters from a library's objects
to tables. `objects` finds the study among the objects of an R or MATLAB file. `worker` is the
process, which a damaged file may crash or hang without harm.
"""
