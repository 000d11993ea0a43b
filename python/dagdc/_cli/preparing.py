"""The options that say how the data are prepared."""

import argparse
from typing import Any

from dagdc._cli.lists import given, names

_AS_IS = {
    "scales": "linear",
    "detrend": False,
    "despike": False,
    "cycles": False,
    "center": "subject",
}


def add_options(command: argparse.ArgumentParser) -> None:
    """Add the preparation's options."""
    add = command.add_argument_group(
        "preparing the data",
        "Unless --method is dc-admm, rating scales, trends, cycles, runs and spikes are\n"
        "found and dealt with. `dagdc check` shows what would be done, and why.",
    ).add_argument
    add("--lags", metavar="P", type=_lags, default=0, help="add effects of P earlier rows; or auto")
    add(
        "--missing",
        choices=["em", "drop", "error"],
        default="em",
        help="partly filled rows: use what they hold (default), drop them, or refuse them",
    )
    add("--as-is", action="store_true", help="turn all that is automatic here off")
    scales = "auto, linear or ordinal; or by variable, as in A=ordinal,B=linear"
    add("--scales", metavar="KIND", type=_scales, help=scales)
    either: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
    add("--detrend", help="remove each subject's smooth trend, or do not", **either)
    add("--cycles", help="remove each subject's daily and weekly rhythm, or do not", **either)
    add("--despike", help="leave out wild rows and cells, or do not", **either)
    centre = "subtract the means of each subject, or of each block"
    add("--center", choices=["subject", "block"], default=True, help=centre)
    add("--no-center", action="store_false", dest="center", help="keep each subject's means")
    add("--log", action="store_true", help="take logarithms first")
    add("--arcsinh", metavar="COFACTOR", type=float, help="take arcsinh(x / COFACTOR) first")
    add("--standardize", action="store_true", help="scale each subject's variables to sd 1")


def parameters(args: argparse.Namespace) -> dict[str, Any]:
    """Return the estimators' parameters that the options set. A named step outranks --as-is."""
    named = given(args, "lags", "missing", "log", "standardize", "arcsinh", *_AS_IS)
    if not getattr(args, "as_is", False):
        return named
    if isinstance(named.get("scales"), dict):
        named["scales"] = {"*": "linear"} | named["scales"]
    return _AS_IS | {k: v for k, v in named.items() if (k, v) != ("center", True)}


def _lags(text: str) -> int | str:
    if text == "auto" or text.isdecimal():
        return text if text == "auto" else int(text)
    raise argparse.ArgumentTypeError(f"expected auto or a whole number of at least 0, not {text!r}")


def _scales(text: str) -> str | dict[str, str]:
    if text in ("auto", "linear", "ordinal"):
        return text
    pairs = [item.rpartition("=" if "=" in item else ":")[::2] for item in names(text)]
    if not all(name and kind in ("auto", "linear", "ordinal") for name, kind in pairs):
        message = f"expected auto, linear, ordinal, or pairs such as A=ordinal, not {text!r}"
        raise argparse.ArgumentTypeError(message)
    return {name.strip(): kind for name, kind in pairs}
