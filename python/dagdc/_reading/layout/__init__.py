"""From a study's tables to one with a row per observation, each placed in a subject and in time.

`gathering` lists the steps that choose and reshape the tables, and `study` joins them by column
name. `placement` reads the columns that say whose each row is and when, through `subjects`,
`ranks` and `times`. `ordering` settles repeated times, and `steps` which rows a lag pairs.
"""
