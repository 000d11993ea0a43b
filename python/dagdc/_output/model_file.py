"""Saved models: a zip archive of one JSON document and the arrays that it points to.

docs/outputs.md describes the format. Nothing in it is executable.
"""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

import dagdc
from dagdc._output.files import StrPath

FORMAT = "dagdc-model"
VERSION = 1
_ESTIMATORS = ("DAGClustering", "DCADMM", "DCADMMCV")
_DOCUMENT = "model.json"


def dumps(model: Any) -> bytes:
    """Return the content of a fitted model's file. Equal models give equal bytes."""
    check_is_fitted(model)
    arrays: dict[str, bytes] = {}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": dagdc.__version__,
        "estimator": next(c.__name__ for c in type(model).__mro__ if c.__name__ in _ESTIMATORS),
        "parameters": {k: _encode(v, k, arrays) for k, v in model.get_params().items()},
        "fitted": {k: _encode(v, k, arrays) for k, v in vars(model).items() if _is_fitted_state(k)},
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        text = json.dumps(document, indent=1, allow_nan=False)
        for name, content in {_DOCUMENT: text.encode(), **arrays}.items():
            entry = zipfile.ZipInfo(name)  # dated 1980, not now
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def load(path: StrPath) -> Any:
    """Open a model that ``model.save`` or ``dagdc fit`` wrote.

    Parameters
    ----------
    path : str or path
        The file, usually ``model.dagdc``.

    Returns
    -------
    DAGClustering, DCADMM or DCADMMCV
        The fitted model, with its names, settings and preprocessing.

    Raises
    ------
    ValueError
        If the file is absent, damaged, not a dagdc model, or of a newer format.
    """
    try:
        content = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot open the model {path}: {error.strerror}.") from None
    try:
        return _restore(content)
    except _Unreadable as error:
        raise ValueError(f"{path} {error}") from None
    except _DAMAGE as error:
        raise ValueError(
            f"{path} is damaged or cut short ({error}). Copy it again, or repeat the fit."
        ) from None


class _Unreadable(Exception):
    """The file may be whole, but this version of dagdc cannot use it."""


# What zipfile, json and NumPy raise on bytes that are not what they should be.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    AttributeError,
    EOFError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
)


def _restore(content: bytes) -> Any:
    foreign = _Unreadable("is not a dagdc model. `dagdc fit` writes one, named model.dagdc.")
    if not b"PK\x03\x04".startswith(content[:4]):
        raise foreign
    archive = zipfile.ZipFile(io.BytesIO(content))
    document = json.loads(archive.read(_DOCUMENT)) if _DOCUMENT in archive.namelist() else None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise foreign
    upgrade = f"It was written by dagdc {document.get('written_by')}; upgrade dagdc to open it."
    if document["version"] > VERSION:
        raise _Unreadable(
            f"has format version {document['version']}, newer than version {VERSION}. {upgrade}"
        )
    if document["estimator"] not in _ESTIMATORS:
        raise _Unreadable(f"holds an unknown estimator, {document['estimator']!r}. {upgrade}")
    model = getattr(dagdc, document["estimator"])()
    if unknown := sorted(document["parameters"].keys() - model.get_params().keys()):
        raise _Unreadable(f"has the unknown setting {unknown[0]!r}. {upgrade}")
    model.set_params(**_decode(document["parameters"], archive))
    for name, value in _decode(document["fitted"], archive).items():
        if _is_fitted_state(name):
            setattr(model, name, value)
    _check_shapes(model)
    return model


def _is_fitted_state(name: str) -> bool:
    return name == "_state" or (name.endswith("_") and not name.startswith("_"))


def _check_shapes(model: Any) -> None:
    n, k, d = len(model.subjects_), model.n_clusters_, len(model.feature_names_in_)
    shapes = {"labels_": (n,), "adjacency_": (k, d, d), "subject_adjacency_": (n, d, d)}
    for name, shape in shapes.items():
        if getattr(model, name).shape != shape:
            raise ValueError(f"{name} does not have the shape {shape}")


def _encode(value: Any, name: str, arrays: dict[str, bytes]) -> Any:
    """Turn a value into JSON. What JSON lacks becomes an object with one key, ``$type``."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        member, buffer = f"arrays/{len(arrays)}.npy", io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        arrays[member] = buffer.getvalue()
        return {"$array": member}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encode(item, name, arrays) for key, item in value.items()}
        return {"$dict": _encode([list(pair) for pair in value.items()], name, arrays)}
    if isinstance(value, np.ndarray):
        return {"$objects": _encode(value.tolist(), name, arrays)}
    if isinstance(value, Iterable):
        items = [_encode(item, name, arrays) for item in value]
        return {"$tuple": items} if isinstance(value, tuple) else items
    raise ValueError(f"Cannot save {name}={value!r}: give it as numbers, text or lists of those.")


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    match value:
        case list():
            return [_decode(item, archive) for item in value]
        case {"$array": member}:
            return np.load(io.BytesIO(archive.read(member)), allow_pickle=False)
        case {"$objects": items}:
            return np.array(_decode(items, archive), dtype=object)
        case {"$tuple": items}:
            return tuple(_decode(items, archive))
        case {"$dict": pairs}:
            return dict(_decode(pairs, archive))
        case {"$float": text}:
            return float(text)
        case dict():
            return {key: _decode(item, archive) for key, item in value.items()}
    return value
