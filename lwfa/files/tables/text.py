"""Reading the lines of a text file or a workbook, whatever program saved it."""

import codecs
import io
import re
import warnings
import zipfile
from pathlib import Path

from ...errors import InputError

# A file that exceeds one of these limits is refused, which bounds the memory and the time that
# reading takes. A map may have more columns than a table.
MAX_BYTES = 200_000_000
MAX_LINES = 2_000_000
MAX_COLUMNS = 200
MAX_CELLS = 40_000_000
MAX_MAP_COLUMNS = 20_000

# UTF-32 is tried first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# These formats cannot be read. Each is known by its first bytes, and has a description and a cure.
_OTHER_FORMS = {
    (b"PK\x03\x04", b"PK\x05\x06"): (
        "a zip archive that holds no xlsx workbook and no arrays, or is cut short",
        "Unpack it, or save the table as CSV.",
    ),
    (b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf"): ("a compressed archive", "Unpack it first."),
    (b"\xd0\xcf\x11\xe0",): ("an old or encrypted Office file", "Save it as CSV or xlsx."),
}


def quoted(text: object) -> str:
    """Quote a user's text for a message: short, on one line, without control characters."""
    text = str(text).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def read_bytes(path: Path) -> bytes:
    """Return a file's contents, if it is within the limit."""
    name = quoted(path.name)
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large(name)
        with path.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)  # A pipe does not report its size.
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {str(path)!r}: {reason}. Check the file's name.") from None
    if len(raw) > MAX_BYTES:
        raise too_large(name)
    return raw


def lines_of(raw: bytes, name: str, *, wide: bool = False) -> list[str]:
    """Return the lines of a text file, or the rows of a workbook with tabs between the cells."""
    if raw.startswith(b"PK\x03\x04") and (b"xl/" in raw or name.lower().endswith(".xlsx'")):
        return _workbook_lines(raw, name, MAX_MAP_COLUMNS if wide else MAX_COLUMNS)
    for start, (form, cure) in _OTHER_FORMS.items():
        if raw.startswith(start):
            raise InputError(f"{name} is {form}. {cure}")
    text = _decode(raw).rstrip("\0\x1a")  # Old programs pad or mark the end of a file.
    if "\0" in text:
        raise InputError(f"{name} is not a table of text. Save it as CSV or xlsx.")
    text = re.sub("\r\r\n|\r\n?", "\n", text).replace("\ufeff", "")
    if text.count("\n") > MAX_LINES:
        raise too_large(name)
    return text.split("\n")


def too_large(name: str) -> InputError:
    """Return the error for a file that is past a limit."""
    return InputError(
        f"{name} is too large: the limits are {MAX_BYTES // 10**6} MB, {MAX_LINES:,} lines and "
        f"{MAX_CELLS // 10**6} million cells. Keep fewer rows or columns."
    )


def _decode(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    for half, encoding in ((raw[1:400:2], "utf-16-le"), (raw[:400:2], "utf-16-be")):
        if half.count(0) > 0.7 * len(half):
            return raw.decode(encoding, errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every code page, and µ in nearly all. A garbled unit is asked for.
        return raw.decode("cp1252", errors="replace")


def _workbook_lines(raw: bytes, name: str, widest: int) -> list[str]:
    """Read the one sheet that holds numbers."""
    import openpyxl

    sheets = {}
    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MAX_BYTES:
            raise too_large(name)
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns about styles.
            for sheet in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True):
                sheet.reset_dimensions()  # Some programs state them wrongly.
                lines: list[str] = []
                numeric_rows = single_numbers = 0
                for row in sheet.iter_rows(values_only=True):
                    if len(lines) >= MAX_LINES:
                        raise too_large(name)
                    cells = ["" if c is None else " ".join(str(c).split()) for c in row[:widest]]
                    numeric_rows += sum(bool(re.match(r"-?\d", cell)) for cell in cells) >= 2
                    single_numbers += bool(re.match(r"-?\d", "".join(cells)))
                    lines.append("\t".join(cells))
                if numeric_rows or single_numbers > 10:
                    sheets[sheet.title] = lines
    except InputError:
        raise
    except Exception:  # A damaged archive can raise many unrelated types of exception.
        raise InputError(
            f"{name} is an xlsx workbook that is cut short or damaged. Copy or save it again."
        ) from None
    if len(sheets) > 1:
        raise InputError(
            f"{name} has numbers on several sheets ({', '.join(map(quoted, list(sheets)[:5]))}). "
            "Save the one that you want as a file of its own."
        )
    return next(iter(sheets.values()), [])
