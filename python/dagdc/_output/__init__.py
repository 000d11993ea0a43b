"""From a fitted model to tables, summary, report and saved file."""
