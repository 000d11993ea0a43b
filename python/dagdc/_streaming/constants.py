"""The budgets of memory for a study that is read in batches. None is set on any result.

A file's *weight* is its bytes, or those of its numbers as floats if that is more.
"""

SAMPLE_WEIGHT = 16 << 20  # of the files on which choices are made; a lighter study is read whole
FEWEST_SAMPLED = 8  # subjects, however heavy they are
BATCH_WEIGHT = 4 << 20
LEAST_WEIGHT = 8 << 10  # what the reader spends on a table, however short
PACKING = 4  # about what compression saves of a table of numbers
KEPT_CELLS = 1 << 21  # of the rows that show the shape of the noise: 16 MB
FAULTY_SHARE = 0.25  # of the sample; beyond it the options are at fault, and not the files
RETRIES = 3  # of a batch, before it is halved so that many bad files cost little
