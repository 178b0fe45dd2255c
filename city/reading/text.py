"""From a user's file to text: the one place that opens and decodes."""

import codecs
import re
import unicodedata
from pathlib import Path

from schemas.errors import UserError

LOST_LETTER = "\ufffd"
"""Stands for a letter in a code page that the file does not name and that is not Western."""

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SIGNATURES = (b"PK\x03\x04", b"\x1f\x8b", b"%PDF", b"PAR1", b"\x89PNG", b"\xd0\xcf\x11\xe0", b"SQLite ")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_LOST = dict.fromkeys(_WESTERN, LOST_LETTER)


def read_text(path: Path) -> str:
    """The file's text, with no byte-order mark and with `\\n` ending each line."""
    text = to_utf8(read_bytes(path), path.name).decode().replace("\r\n", "\n")
    if LOST_LETTER in text:
        line = text.count("\n", 0, text.index(LOST_LETTER)) + 1
        raise unknown_encoding(f"{path.name}, line {line}")
    return text


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise UserError(f"{path} is a folder, not a file. Name a file inside it.")
        return path.read_bytes()
    except FileNotFoundError:
        raise UserError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise UserError(f"{path} cannot be read: {error.strerror}. Check the path and its rights.") from None


def to_utf8(data: bytes, name: str) -> bytes:
    """Text in any common encoding as UTF-8, its lines ending in `\\n` or `\\r\\n`."""
    if encoding := _wide_encoding(data):
        data = data.decode(encoding, "replace").encode()
    start = data[:4096].rstrip(b"\0")
    if data.startswith(_SIGNATURES) or len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise UserError(f"{name} is a binary file, not text. Unpack it, or save it as CSV or plain text.")
    data = data.removeprefix(codecs.BOM_UTF8)
    if not data.isascii():
        text = _decode(data).replace("\ufeff", "").replace("\xa0", " ")
        data = unicodedata.normalize("NFC", text).encode()
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    if b"\r" in data and re.search(rb"\r(?!\n)", data):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data.removesuffix(b"\x1a")


def unknown_encoding(where: str) -> UserError:
    return UserError(f"{where}: some letters are in an unknown encoding. Save the file as UTF-8.")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){4}", data) else None


def _decode(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    # Western accents stand among ASCII letters; other scripts fill half of a word or more with high bytes.
    # Byte 92 is the Western apostrophe.
    lines = " ".join(line for line in text.split("\n") if not line.isascii())
    words = [word for word in re.findall("[^\\s,;\udc92]+", lines) if not word.isascii()]
    high = [len(word) - len(word.encode("ascii", "ignore")) for word in words]
    foreign = sum(count for count, word in zip(high, words, strict=True) if count >= max(3, len(word) / 2))
    return text.translate(_LOST if foreign > sum(high) / 2 else _WESTERN)
