"""Text files in the encodings that editors save, and names that spreadsheets would compute."""

import codecs
import re

from tieline.errors import InputError
from tieline.formats.files.options import ReadOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What starts a formula, or with "#" a comment. Apostrophes count, so that a guard can be undone.
_UNSAFE = r"('*[=+\-@#\t\r])"
GUARDED = f"^'{_UNSAFE}"


def guarded(name: str) -> str:
    """`name` for a CSV file: with an apostrophe in front, if it would not stay text without."""
    return re.sub(f"^{_UNSAFE}", r"'\1", name)


def unguarded(cell: str) -> str:
    return re.sub(GUARDED, r"\1", cell)


def as_utf8(
    file: str, data: bytes, options: ReadOptions, notes: list[str], unit: str = "row"
) -> bytes:
    """A code page counts only for a file that is not Unicode. Errors count lines as `unit`."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b")):
        raise InputError(f"{file} is a workbook, Parquet or an archive, not text. Save it as text.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and 4 * data[:200].count(0) > len(data[:200]):
        marked = "utf-16-le" if data.index(b"\0") % 2 else "utf-16-be"
    if marked is None and (data.isascii() or _is_utf8(data)):
        return data
    used = marked or options.encoding or ("utf-8" if _is_damaged_utf8(data) else "cp1252")
    advice = 'save the file as UTF-8 or name its code page, as in [files] encoding = "cp1250"'
    try:
        text = data.decode(used)
    except UnicodeDecodeError as error:
        row = len((data[: error.start] + b".").splitlines())
        raise InputError(
            f"{file}, {unit} {row}: the byte {data[error.start]:#x} is not {used} text. "
            f"Retype it, or {advice}."
        ) from None
    if not marked and not options.encoding:
        sample = re.findall(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text[:1_000_000])[:1]
        notes.append(
            f"{file} is not UTF-8 and was read as Western European (cp1252). "
            f'If "{"".join(sample)}" or another name looks wrong, {advice}.'
        )
    return text.encode(errors="replace")


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_damaged_utf8(data: bytes) -> bool:
    """Whether at least as many characters beyond ASCII are good UTF-8 as are not."""
    beyond = re.findall(r"[^\x00-\x7f]", data.decode(errors="replace"))
    return 2 * beyond.count("\ufffd") <= len(beyond)
