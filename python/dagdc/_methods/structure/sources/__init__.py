"""The evidence on directions. Each source gives log odds for the row causing the column."""
