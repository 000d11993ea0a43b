"""Print a table as the docs show it."""


def markdown(table):
    """Return a DataFrame, without its index, as a Markdown table."""
    rows = [table.columns, *table.fillna("").to_numpy()]
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(table.columns) + "|", *lines[1:]])
