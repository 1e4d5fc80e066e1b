"""Files to text: the size limit, encodings and line ends."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from sparewire.topologies import limits
from sparewire.topologies.errors import InputError
from sparewire.topologies.log import Log, quoted

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)""")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_ACCENTED_RUN = re.compile(r"[^\x00-\x7f]{4}")
_ACCENTED_WORD = re.compile(r"\w{0,20}[^\x00-\x7f]+\w{0,20}")


def read_text(path: Path | str, encoding: str | None = None) -> str:
    return decode(read_bytes(path), Log(str(path)), encoding)


def read_bytes(path: Path | str) -> bytes:
    too_large = InputError(f"{path}: over the limit of {limits.FILE_BYTES // 2**20} MiB for a file")
    data = bytearray()
    try:
        if Path(path).stat().st_size > limits.FILE_BYTES:
            raise too_large
        with Path(path).open("rb") as file:
            while block := file.read(2**20):  # a pipe has no size to ask for
                data += block
                if len(data) > limits.FILE_BYTES:
                    raise too_large
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    return bytes(data)


def decode(data: bytes, log: Log, encoding: str | None = None) -> str:
    """Text with "\\n" line ends. `encoding` applies to a file that has no byte-order mark."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if named := marked or encoding or _wide(data):
        text = _decode_as(data, named, log)
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            declared = _DECLARED.match(data)
            legacy = declared and not declared[1].lower().startswith(b"utf")
            text = _decode_as(data, declared[1].decode(), log) if declared and legacy else _western(data, log)
    # Ctrl-Z ends files that DOS tools wrote.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        log.stop(line_at(text, control.start()), f"not a text file: it holds the control character {control[0]!r}")
    return text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, without a copy of the whole text."""
    line, position = 1, 0
    for match in re.finditer(r"\S.*", text):
        line += text.count("\n", position, match.start())
        position = match.start()
        yield line, match[0]


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _wide(data: bytes) -> str | None:
    """UTF-16 without a mark: every other byte of mostly Latin text is zero."""
    even, odd = data[0:400:2], data[1:400:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def _decode_as(data: bytes, encoding: str, log: Log) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        log.stop(line, f"not valid {encoding} text; name the file's encoding with --encoding")
    except (LookupError, ValueError):
        log.stop(0, f"no encoding is called {quoted(encoding)}; give --encoding a name such as cp1250 or shift_jis")


def _western(data: bytes, log: Log) -> str:
    """Windows-1252, if the result looks like a western language. No bytes prove a code page, so show a sample."""
    text = data.decode("cp1252", errors="replace")
    if _CONTROL.search(text.rstrip("\x1a\x00")):
        return text  # binary, which the caller refuses
    odd = _ACCENTED_RUN.search(text) or re.search(
        r"\ufffd|[£¥¯³¹¼½¾¿±¶][a-z]{2}|[a-z][£¥¯³¹¼¾¿±¶][a-z]|Ã[\xa0-\xbf]", text
    )
    if odd:
        cause = "is neither UTF-8 nor a western language; name its encoding, such as --encoding cp1250 or cp1251"
        log.stop(line_at(text, odd.start()), f"the text {cause}")
    sample = _ACCENTED_WORD.search(text)
    log.note(f"not UTF-8; read as Windows-1252, giving {quoted(sample and sample[0])} (--encoding changes this)")
    return text
