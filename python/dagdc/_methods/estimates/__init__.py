"""The weights of a given structure, their errors, and their spread between subjects."""
