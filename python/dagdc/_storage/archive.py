"""Values as JSON, with their arrays beside it in a zip archive. Nothing in it is executable."""

import io
import json
import math
import zipfile
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from dagdc._data.limits import check_memory

DOCUMENT = "model.json"
_PLAIN_KINDS = "biufU"
_MOST_INFLATION = 1032  # the deflate format cannot compress by more


def pack(document: Mapping[str, Any]) -> bytes:
    """Return the archive of a document. Equal documents give equal bytes."""
    arrays: dict[str, bytes] = {}
    text = json.dumps(_encode(document, "", arrays), indent=1, allow_nan=False)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in {DOCUMENT: text.encode(), **arrays}.items():
            entry = zipfile.ZipInfo(name)  # dated 1980, not now
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


class Archive:
    """An archive being read. No size that it claims is believed before it is checked."""

    def __init__(self, content: bytes) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(content))
        self._unread = {entry.filename: entry for entry in self._zip.infolist()}
        size = sum(entry.file_size for entry in self._unread.values())
        methods = {entry.compress_type for entry in self._unread.values()}
        if size > _MOST_INFLATION * len(content):
            raise ValueError(f"it claims to hold {size:,} bytes")
        if methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise ValueError("it names an unknown compression")
        check_memory(3 * size, "opening it", "Use a larger machine")

    def document(self) -> Any:
        """Return the JSON as it stands, or None if the archive has none."""
        return json.loads(self._take(DOCUMENT)) if DOCUMENT in self._unread else None

    def decode(self, value: Any) -> Any:
        """Turn a part of the JSON into the value that it stands for."""
        match value:
            case list():
                return [self.decode(item) for item in value]
            case {"$array": member}:
                return self._array(member)
            case {"$objects": items}:
                return np.array(self.decode(items), dtype=object)
            case {"$tuple": items}:
                return tuple(self.decode(items))
            case {"$dict": pairs}:
                return dict(self.decode(pairs))
            case {"$float": text}:
                return float(text)
            case dict():
                return {key: self.decode(item) for key, item in value.items()}
        return value

    def _take(self, member: str) -> bytes:
        entry = self._unread.pop(member)  # once only, or a short document could fill the memory
        with self._zip.open(entry) as file:
            return file.read(entry.file_size + 1)

    def _array(self, member: str) -> NDArray[Any]:
        file = io.BytesIO(content := self._take(member))
        is_short = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0)(
            file
        )
        claimed = math.prod(shape) * max(dtype.itemsize, 1)
        if dtype.kind not in _PLAIN_KINDS or claimed != len(content) - file.tell():
            raise ValueError(f"{member} does not hold the array that its header describes")
        array: NDArray[Any] = np.load(io.BytesIO(content), allow_pickle=False)
        return array


def _encode(value: Any, name: str, arrays: dict[str, bytes]) -> Any:
    """Turn a value into JSON. What JSON lacks becomes an object with one key, ``$type``."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in _PLAIN_KINDS:
        member, buffer = f"arrays/{len(arrays)}.npy", io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        arrays[member] = buffer.getvalue()
        return {"$array": member}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encode(item, key, arrays) for key, item in value.items()}
        return {"$dict": _encode([list(pair) for pair in value.items()], name, arrays)}
    if isinstance(value, np.ndarray):
        return {"$objects": _encode(value.tolist(), name, arrays)}
    if isinstance(value, Iterable):
        items = [_encode(item, name, arrays) for item in value]
        return {"$tuple": items} if isinstance(value, tuple) else items
    raise ValueError(f"Cannot save {name}={value!r}: give it as numbers, text or lists of those.")
