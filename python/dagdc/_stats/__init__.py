"""The statistics that several steps need. Each job has its one home here."""
