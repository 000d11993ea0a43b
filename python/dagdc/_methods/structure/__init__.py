"""Which edges each cluster has, their directions, and the evidence."""
