"""From the bytes of a text file to UTF-8 with plain line ends."""

import codecs
import re
from contextlib import suppress

from dagdc._data.names import name_key
from dagdc._reading.options import Options
from dagdc._reading.table import Refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# fmt: off
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874",
    "gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850",
)
# fmt: on
_NON_ASCII = re.compile(rb"[\x80-\xff]+")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")


def to_utf8(data: bytes, options: Options) -> tuple[bytes, str | None]:
    """Return the text, and the name of the code page if it had to be guessed."""
    guessed = None
    encoding = _marked_encoding(data)
    if encoding is None and not data.startswith(codecs.BOM_UTF8):
        encoding = options.encoding
    if encoding is None and len(_CONTROL.findall(data, 0, 4096)) > min(len(data), 4096) / 50:
        raise Refusal("it is not text, and is damaged or of an unknown kind. Save it as CSV.")
    if encoding is None and not _is_utf8(data):
        guessed = _code_page(data, options.expected)
        # Western letters also turn up singly in files that are otherwise UTF-8.
        western = guessed == "cp1252"
        data = _NON_ASCII.sub(_mend, data) if western else data.decode(guessed, "replace").encode()
    elif encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise Refusal(f"it is not valid {encoding} ({error}). Check encoding.") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"").removesuffix(b"\x1a"), guessed


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of every ASCII character.
    even, odd = data[:2000:2], data[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _mend(match: re.Match[bytes]) -> bytes:
    run = match[0]
    return run if _is_utf8(run) else run.decode("cp1252", "replace").encode()


def _code_page(data: bytes, expected: frozenset[str]) -> str:
    """Choose the code page that shows the names asked for, or else the likeliest."""
    if names := [name for name in expected if not name.isascii()]:
        for page in _CODE_PAGES:
            head = name_key.__wrapped__(data[:65536].decode(page, "replace"))
            if all(name in head for name in names):
                return page
    start = next(run.start() for run in _NON_ASCII.finditer(data) if not _is_utf8(run[0]))
    sample = data[max(0, start - 100) : start + 1_000_000]
    runs = [run for run in _NON_ASCII.findall(sample) if not _is_utf8(run)]
    # Accents stand alone among ASCII letters, where detectors have too little to go on.
    if sum(len(run) <= 2 for run in runs) >= 0.8 * len(runs):
        return "cp1252"

    from charset_normalizer import from_bytes

    words = dict.fromkeys(word for word in re.split(rb'[,;\t\r\n"]', sample) if not word.isascii())
    with suppress(IndexError):
        return from_bytes(b" ".join(words), cp_isolation=list(_CODE_PAGES))[0].encoding
    return "cp1252"
