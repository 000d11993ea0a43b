"""What each command does, from parsed arguments to files and printed text."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager
from itertools import count
from pathlib import Path
from typing import Any

from dagdc._cli import hypotheses, options, preparing, reading
from dagdc._cli.check import inspect, render
from dagdc._cli.lists import given
from dagdc._data import Cohort
from dagdc._data.messages import shell_word, warn
from dagdc._estimators import load
from dagdc._estimators.clusterer import Clusterer
from dagdc._output import summary, tables
from dagdc._output.files import OutputFolder
from dagdc._output.gallery import Pictures
from dagdc._parallel import dask_scheduler, progress, share_threads
from dagdc._questions.bootstrap import Bootstrap
from dagdc._reading import participants
from dagdc._result import rows
from dagdc._streaming import Draw, Stream


def demo(args: Namespace) -> None:
    """Fit a simulated study, and compare the result with the truth."""
    from dagdc._cli.demo import Study
    from dagdc._output import bundle

    model, study = options.estimator(args), Study(args.seed)
    files: dict[str, bytes | str]
    files = {name: tables.to_csv(table) for name, table in study.tables().items()}
    folder = _folder(args, "dagdc-demo", "fit", [*bundle.patterns(args.figures), *files])
    with progress.shown(not args.quiet, "Simulating"), _workers(args):
        bootstrap, pictures = _fit(args, model, study.cohort)
        notes = [study.verdict(model)]
        progress.stage("Writing the report")
        files |= bundle.files(model._result(), bootstrap, pictures, _command(args), notes)
        folder.write(files)
    data = bundle.overview(model._result(), bootstrap) | {"scores": study.scores(model)}
    _finish(args, study.comparison(model, bootstrap), data, folder, "report.html")


def check(args: Namespace) -> None:
    """Show what is read, and whether it could be fitted."""
    with progress.shown(not args.quiet, "Reading"):
        cohort = reading.read(args)
        found = inspect(cohort, covariates=_covariates(cohort), **preparing.parameters(args))
    _print(args, render(found), found)
    if found["problem"]:
        raise ValueError(found["problem"])


def fit(args: Namespace) -> None:
    """Fit the sources, and write all results."""
    from dagdc._output import bundle  # with libraries that check and predict do without

    model = options.estimator(args)
    patterns = bundle.patterns(args.figures) + hypotheses.patterns(args)
    folder = _folder(args, "dagdc-results", "fit", patterns)
    with progress.shown(not args.quiet, "Reading"):
        with _workers(args):
            stream = _stream(args, model)
            cohort = stream.cohort if stream else reading.read(args)
            if args.participants:
                _add_participants(cohort, args)
            asked = hypotheses.Hypotheses(args, cohort, _inform(model, args, cohort))
            bootstrap, pictures = _fit(args, model, cohort, asked, stream)
        progress.stage("Writing the report")
        files = bundle.files(model._result(), bootstrap, pictures, _command(args))
        folder.write(files | asked.pages(model, stream.rows_of if stream else None))
    text = model.summary(bootstrap=bootstrap)
    data = bundle.overview(model._result(), bootstrap) if args.json else {}
    _finish(args, text, data, folder, "report.html")


def predict(args: Namespace) -> None:
    """Assign the sources' subjects to a saved model's clusters."""
    model = load(args.model).set_params(n_threads=args.threads)
    folder = _folder(args, "dagdc-predictions", "prediction", ["clusters.csv"])
    with progress.shown(not args.quiet, "Reading"):
        cohort = reading.read_like(model._result(), args)
    segments = model._new_segments(cohort)
    placed = model._place(segments)
    table, account = (
        rows.with_group(model._result(), tables.predictions(segments.sample, placed)),
        segments.sample.account,
    )
    folder.write({"clusters.csv": tables.to_csv(table)})
    data = {"subjects": tables.records(table), "data": account}
    text = summary.of_predictions(table, account, model._result())
    _finish(args, text, data, folder, "clusters.csv")


def _add_participants(cohort: Cohort, args: Namespace) -> None:
    """Give the subjects the attributes in a table, which replace any of the same names."""
    attributes, notes = participants.join(args.participants, cohort.subjects, args.subject)
    cohort._attributes = cohort._attributes | attributes
    cohort._account = cohort._account.extended({}, notes)


def _workers(args: Namespace) -> AbstractContextManager[None]:
    share_threads(1, args.jobs, args.threads)  # refuses a bad --jobs now, not after the fit
    return dask_scheduler(args.scheduler)


def _stream(args: Namespace, model: Clusterer) -> Stream | None:
    """Read a file per subject in batches, if they are large or there is a cluster."""
    asked = reading.as_options(args)
    if args.nonlinear or asked.keys() & {"subpopulations", "targets"}:
        return None  # each of these compares the rows of all subjects
    if (draw := Draw.of(args.source, asked, always=args.scheduler is not None)) is None:
        return None
    _inform(model, args, draw.cohort)
    return Stream.of(draw, model, args.replicate, args.jobs, _has_bar(args))


def _inform(model: Clusterer, args: Namespace, cohort: Cohort) -> list[str]:
    """Set the model's parameters that name columns, and give the variables."""
    covariates = _covariates(cohort)
    variables = [name for name in cohort.variables.tolist() if name not in (covariates or ())]
    model.set_params(covariates=covariates, **options.knowledge(args, variables))
    return variables


def _has_bar(args: Namespace) -> bool:
    return sys.stderr.isatty() and not args.quiet


def _fit(
    args: Namespace,
    model: Clusterer,
    cohort: Cohort,
    asked: hypotheses.Hypotheses | None = None,
    stream: Stream | None = None,
) -> tuple[Bootstrap | None, Callable[[], Pictures]]:
    """Fit the model in place. Return any bootstrap, and a function that gives the figures."""
    bootstrap, bar = None, _has_bar(args)
    if args.method == "dc-admm":  # the default names its own stages
        progress.stage("Fitting")
    model.set_params(verbose=bar)
    fitter = stream or model
    fitter.fit(cohort, **given(args, "groups"))
    if asked:
        asked.put_to(model)
    pictures = args.studio.commission(model._result(), args.figures)
    if args.replicate:
        try:
            with progress.as_one_stage("Fitting each half of the rows"):
                fitter.replicate(cohort)
        except ValueError as error:  # too few rows: the fit itself still stands
            warn(f"Replication was skipped. {error}")
    if args.bootstrap:
        with progress.as_one_stage("" if bar else "Resampling"):
            bootstrap = fitter.bootstrap(
                cohort, args.bootstrap, n_jobs=args.jobs, random_state=args.seed, verbose=bar
            )
    return bootstrap, pictures


def _covariates(cohort: Cohort) -> list[str] | None:
    """Name the columns that were read as covariates."""
    return cohort._account.reading.get("covariates")


def _folder(args: Namespace, default: str, kind: str, patterns: list[str]) -> OutputFolder:
    """Choose the output folder, and make sure of it before any work is done."""
    if args.out is None:
        candidates = (default if i == 1 else f"{default}-{i}" for i in count(1))
        path = next(Path(name) for name in candidates if args.force or not Path(name).exists())
    else:
        path = Path(args.out)
    if any(path.resolve() == Path(source).resolve() for source in getattr(args, "source", [])):
        raise ValueError(
            f"{path} holds the data, where results would be read as subjects next time. "
            "Choose another --out."
        )
    folder = OutputFolder(path, kind, force=args.force)
    folder.check(patterns)
    return folder


def _command(args: Namespace) -> str:
    return " ".join(map(shell_word, ["dagdc", *args.arguments]))


def _finish(
    args: Namespace, text: str, data: dict[str, Any], folder: OutputFolder, first: str
) -> None:
    where = f"The results are in {folder.path}. Start with {folder.path / first}"
    _print(args, f"{text}\n\n{where}", data | {"out": str(folder.path)})


def _print(args: Namespace, text: str, data: dict[str, Any]) -> None:
    if args.json:
        print(json.dumps(data, indent=1, allow_nan=False))
    elif not args.quiet:
        print(text)
