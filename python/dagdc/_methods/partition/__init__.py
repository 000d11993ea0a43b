"""Who belongs together, and whether a gap parts the groups."""
