"""The commands and their options."""

import argparse
import re
from typing import Any, NoReturn

from dagdc._cli import preparing, reading
from dagdc._cli.lists import names, whole
from dagdc._version import __version__

FIGURE_FORMATS = ("pdf", "png", "svg")
_MOST_NEEDED = ("--subject", "--time", "--block", "--lags", "--out")
_COMMANDS = {  # name: what it does, and examples
    "demo": ("Fit simulated data, and show what was found against the truth.", ["dagdc demo"]),
    "check": (
        "Show what is read from your files, without fitting.",
        ["dagdc check scans/", "dagdc check diary.csv --subject ID --time beep --lags 1"],
    ),
    "fit": (
        "Find the clusters and their graphs, and write tables, figures and a report.",
        [
            "dagdc fit scans/ --out results",
            "dagdc fit diary.csv --subject ID --variables Q1,...,Q18 \\\n"
            "      --time beep --block Day --lags 1 --bootstrap 200",
            "dagdc fit scans/ --tiers stimulus --tiers V1,V2 --forbidden V1:M1",
            "dagdc fit scans/ --method dc-admm --lambda1 0.01 --lambda2 0.01 --tau 0.7",
        ],
    ),
    "predict": (
        "Assign new subjects to the clusters of a saved model.",
        ["dagdc predict results/model.dagdc new-scans/ --out predictions"],
    ),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, examples: list[str], **options: Any) -> None:
        super().__init__(
            epilog="examples:\n  " + "\n  ".join(examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or every new option could break a script
            **options,
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"dagdc: error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    parser = _Parser(
        [examples[0] for _, examples in _COMMANDS.values()],
        prog="dagdc",
        description="Find which subjects share a causal structure, and give each group its DAG.",
    )
    parser.add_argument("--version", action="version", version=f"dagdc {__version__}")
    group = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    demo, check, fit, predict = (
        group.add_parser(name, help=purpose, description=purpose, examples=examples)
        for name, (purpose, examples) in _COMMANDS.items()
    )
    predict.add_argument("model", metavar="MODEL", help="the model.dagdc of a fit")
    for command in (check, fit, predict):
        command.usage = f"%(prog)s {'MODEL ' * (command is predict)}SOURCE... [options]"
        reading.add_options(command, new_data=command is predict)
    for command in (check, fit):
        preparing.add_options(command)
    for command in (demo, fit):
        _modelling(command)
    _subjects(fit)
    _knowledge(fit)
    _penalties(fit)
    for command in (demo, check, fit, predict):
        _running(command, writes=command is not check, fits=command in (demo, fit))
    _put_first(fit, "what most studies need", _MOST_NEEDED)
    return parser


def _put_first(command: argparse.ArgumentParser, title: str, flags: tuple[str, ...]) -> None:
    """Move some options to the top of the help. argparse has no public way to do so."""
    first = command.add_argument_group(title)
    groups, actions = command._action_groups, [command._option_string_actions[f] for f in flags]
    for group in groups:
        group._group_actions[:] = [each for each in group._group_actions if each not in actions]
    first._group_actions += actions
    groups.insert(1, groups.pop())  # after the sources
    groups.append(groups.pop(2))  # --help itself goes last


def attach_negative_codes(arguments: list[str]) -> list[str]:
    """Write ``--missing-values -99,-88`` with "=", lest argparse take the codes for an option."""
    attached: list[str] = []
    for argument in arguments:
        if attached[-1:] == ["--missing-values"] and re.match(r"-\d", argument):
            attached[-1] += f"={argument}"
        else:
            attached.append(argument)
    return attached


def _modelling(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the model").add_argument
    add(
        "--method",
        choices=["auto", "dc-admm"],
        default="auto",
        help="auto (default) has nothing to tune; dc-admm is the paper's, cross-validated",
    )
    add("--clusters", metavar="K", type=whole(1), help="fix the number of clusters")
    add(
        "--noise",
        choices=["auto", "equal", "per-variable"],
        help="whether all variables have the same noise variance (default: auto)",
    )
    add(
        "--min-effect",
        metavar="R",
        type=_min_effect,
        help="set aside edges with a partial correlation under R; 0 keeps every significant edge "
        "(default: auto, which allows for measurement error and slight misfit)",
    )
    add(
        "--hidden",
        metavar="N",
        type=lambda text: text if text == "auto" else whole(0)(text),
        help="the number of unmeasured causes of many variables; 0 allows none "
        "(default: auto, which admits them on strong evidence)",
    )
    add(
        "--nonlinear",
        action="store_const",
        const=True,
        help="let effects be curves, where the data pay for more than a line",
    )
    add(
        "--feedback",
        action="store_const",
        const=True,
        help="let variables cause each other within a row",
    )
    add(
        "--no-require-gap",
        action="store_const",
        const=False,
        dest="require_gap",
        help="keep clusters that no gap parts",
    )
    add(
        "--no-replicate",
        action="store_false",
        dest="replicate",
        help="do not refit the two halves of each subject's rows",
    )
    add("--bootstrap", metavar="N", type=whole(2), help="measure stability on N resamples")


def _min_effect(text: str) -> float | str:
    try:
        if text == "auto" or 0 <= float(text) < 1:
            return text if text == "auto" else float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected auto or a number from 0 to under 1, not {text!r}")


def _subjects(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("what is known of the subjects").add_argument
    add("--participants", metavar="FILE", help="a table of their attributes, a row per subject")
    add("--groups", metavar="COL", help="compare these known groups instead of finding clusters")
    add("--compare", metavar="FORMULA", help='regress every edge on terms: "arm * period + age"')
    pages = "write a page for each subject, or for those named"
    add("--personal", metavar="A,B", nargs="?", const=[], type=names, help=pages)


def _knowledge(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("prior knowledge").add_argument
    many: dict[str, Any] = {"type": names, "action": "extend"}
    add("--variable-info", metavar="FILE", help="a table of the variables' labels and systems")
    add("--forbidden", metavar="A:B", help="A does not cause B; A:B@1 means at lag 1 only", **many)
    add("--required", metavar="A:B", help="A causes B; list several as A:B,C:D", **many)
    add("--exogenous", metavar="A,B", help='may cause, but are never caused, like "*:A"', **many)
    add("--tiers", metavar="A,B", action="append", help="a tier; repeat, from earliest to latest")
    add("--order", metavar="A,B", help="all variables, causes before effects", **many)


def _penalties(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "for --method dc-admm",
        "One value of each penalty gives a single fit. Lists, and penalties that are\n"
        "left out, are chosen by cross-validation.",
    ).add_argument
    add("--lambda1", metavar="X,Y", type=_numbers, help="the penalty on edges")
    add("--lambda2", metavar="X,Y", type=_numbers, help="the pull between subjects")
    add("--tau", metavar="X,Y", type=_numbers, help="the distance at which that pull ends")
    add("--cv", metavar="F", type=whole(2), help="the number of folds (default: 3)")
    add("--shuffle", action="store_const", const=True, help="random folds, not contiguous ones")
    add(
        "--cut",
        choices=["tau", "gap", "inner-gap"],
        help="cut the dendrogram at tau, at its largest gap, or at the largest but for the first "
        "and last",
    )
    add("--threshold", metavar="X", type=float, help="drop edges weaker than this")


def _running(command: argparse.ArgumentParser, *, writes: bool, fits: bool) -> None:
    add = command.add_argument_group("output and resources").add_argument
    if writes:
        add("--out", metavar="DIR", help="the folder for the results (default: a new dagdc-...)")
        add("--force", action="store_true", help="replace earlier results there")
    if fits:
        formats = "formats of the figure files: pdf (default), png, svg, or none"
        add("--figures", metavar="pdf,png", type=_formats, default=["pdf"], help=formats)
    add("--quiet", "-q", action="store_true", help="print only warnings and errors")
    add("--json", action="store_true", help="print the result as JSON")
    seed, usual = (None, "the fit's") if writes and not fits else (0, 0)
    add(
        "--seed",
        metavar="N",
        type=whole(0),
        default=seed,
        help=f"of random choices (default: {usual})",
    )
    if writes:
        add("--threads", metavar="N", type=whole(1), help="threads to use (default: all cores)")
    if fits:
        add("--jobs", metavar="N", type=int, help="grid points or resamples to fit at once")
        add("--scheduler", metavar="ADDRESS", help="fit those on this Dask cluster")


def _numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        message = f"expected numbers separated by commas, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None


def _formats(text: str) -> list[str]:
    chosen = [] if text == "none" else names(text.lower())
    if not set(chosen) <= set(FIGURE_FORMATS):
        raise argparse.ArgumentTypeError(f"expected pdf, png, svg or none, not {text!r}")
    return chosen
