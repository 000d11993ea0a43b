"""What each column is for, and its values.

`variables` chooses the columns to model, with `bookkeeping` for those that only label the rows,
and `answers` and `scales` for words. `attributes` keeps what describes a subject or an occasion.
"""
