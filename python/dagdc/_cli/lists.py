"""Small tools for options and their values."""

import argparse
import csv
from collections.abc import Callable
from typing import Any


def names(text: str) -> list[str]:
    """Split at commas. As in CSV, a name that holds a comma goes in double quotes."""
    cells = next(csv.reader(text.splitlines() or [""], skipinitialspace=True), [])
    if found := [cell for cell in map(str.strip, cells) if cell]:
        return found
    raise argparse.ArgumentTypeError("expected names separated by commas")


def whole(least: int) -> Callable[[str], int]:
    """Return a parser of whole numbers from `least` up."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(
                f"expected a whole number of at least {least}, not {text!r}"
            )
        return int(text)

    return parse


def given(args: argparse.Namespace, *options: str) -> dict[str, Any]:
    """Return those of the options that the command line sets."""
    return {name: value for name in options if (value := getattr(args, name, None)) is not None}


def flag(option: str) -> str:
    """Spell an option as it is typed."""
    return "--" + option.replace("_", "-")
