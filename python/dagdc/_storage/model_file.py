"""Saved models: a `Fit` and its estimator's parameters. docs/outputs.md describes the format."""

import tokenize
import zipfile
import zlib
from collections.abc import Mapping, Set
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from dagdc._questions.subject_graphs import subject_graphs
from dagdc._result import Fit
from dagdc._storage import migration, schema
from dagdc._storage.archive import Archive, pack
from dagdc._types import StrPath
from dagdc._version import __version__

FORMAT = "dagdc-model"
VERSION = 3

# What zipfile, json and NumPy raise on bytes that are not what they should be.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, ArithmeticError, AttributeError),
    *(EOFError, LookupError, OSError, RuntimeError, SyntaxError, TypeError, ValueError),
)


class _Unreadable(Exception):
    """The file may be whole, but this version of dagdc cannot use it."""


def dumps(fit: Fit, parameters: Mapping[str, Any]) -> bytes:
    """Return the content of a model's file. Equal models give equal bytes."""
    return pack(
        {
            "format": FORMAT,
            "version": VERSION,
            "written_by": __version__,
            "estimator": fit.estimator,
            "parameters": parameters,
            "fit": schema.record(fit),
        }
    )


def read(path: StrPath, known: Mapping[str, Set[str]]) -> tuple[Fit, dict[str, Any]]:
    """Return a file's fit and parameters. `known` holds each estimator's parameter names."""
    try:
        content = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot open the model {path}: {error.strerror}.") from None
    try:
        return _restore(content, known)
    except _Unreadable as error:
        raise ValueError(f"{path} {error}") from None
    except _DAMAGE as error:
        raise ValueError(
            f"{path} is damaged or cut short ({error}). Copy it again, or repeat the fit."
        ) from None


def _restore(content: bytes, known: Mapping[str, Set[str]]) -> tuple[Fit, dict[str, Any]]:
    foreign = _Unreadable("is not a dagdc model. `dagdc fit` writes one, named model.dagdc.")
    if not b"PK\x03\x04".startswith(content[:4]):
        raise foreign
    archive = Archive(content)
    document = archive.document()
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise foreign
    version, estimator = document["version"], document["estimator"]
    upgrade = f"It was written by dagdc {document.get('written_by')}; upgrade dagdc to open it."
    if version > VERSION:
        raise _Unreadable(f"has format version {version}, newer than version {VERSION}. {upgrade}")
    if estimator not in known:
        raise _Unreadable(f"holds an unknown estimator, {estimator!r}. {upgrade}")
    if unknown := sorted(document["parameters"].keys() - known[estimator]):
        raise _Unreadable(f"has the unknown setting {unknown[0]!r}. {upgrade}")
    parameters = archive.decode(document["parameters"])
    if version == 1:
        record, parameters = migration.from_version_1(
            archive.decode(document["fitted"]), parameters
        )
    else:
        record = archive.decode(document["fit"])
    fit = schema.restored(record) if version == VERSION else migration.from_version_2(record)
    _check_shapes(fit)
    return replace(fit, estimator=estimator), parameters


def _check_shapes(fit: Fit) -> None:
    n, u, k = len(fit.sample.subjects), len(fit.sample.used), fit.n_clusters
    p, d = len(fit.columns), fit.columns.d
    shapes: dict[str, tuple[NDArray[Any], tuple[int, ...]]] = {
        "labels": (fit.labels, (u,)),
        "weights": (fit.weights, (k, p, d)),
        "directed": (fit.directed, (k, d, d)),
        "subject weights": (subject_graphs(fit).weights, (u, p, d)),
        "subject errors": (fit.placement.errors, (u,)),
    }
    if fit.arrows:
        shapes["confidence"] = fit.arrows.confidence, (k, d, d)
        shapes["evidence"] = fit.arrows.evidence, (k, d, d)
    if fit.hidden:
        shapes["loadings"] = fit.hidden.loadings, (k, fit.hidden.count, d)
    if fit.segments is not None:
        shapes["moments"] = fit.segments.gram, (u, p, p)
    for name, (array, shape) in shapes.items():
        if array.shape != shape:
            raise ValueError(f"{name} does not have the shape {shape}")
    ranges = {
        "labels": (fit.labels, k),
        "used": (fit.sample.used, n),
        "source": (fit.columns.source, d),
        "lag": (fit.columns.lag, p // d),
    }
    for name, (array, end) in ranges.items():
        if array.dtype.kind != "i" or array.min() < 0 or array.max() >= end:
            raise ValueError(f"{name} is out of range")
