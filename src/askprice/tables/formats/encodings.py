"""Turn bytes into text, in whatever encoding they were saved."""

import codecs
import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from typing import IO

from askprice.core.errors import AskpriceError, AskpriceWarning
from askprice.tables.cells import quoted
from askprice.tables.formats.code_pages import guess_code_page
from askprice.tables.limits import MEBIBYTE
from askprice.tables.reading import way_out
from askprice.tables.table import Origin

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEAD_BYTES = 4096
_EVIDENCE_WORDS = 2000
_FOREIGN_WORD = re.compile(rb"[A-Za-z0-9]{0,20}+[\x80-\xff][^\x00-\x2f;]*")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_MOST_CONTROLS = 0.005

_MOSTLY = 0.8
_UTF8_WITH_STRAYS = "utf-8 and cp1252"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("askprice.western", _as_western)


@contextlib.contextmanager
def decoded(stream: IO[bytes], origin: Origin, stated: str | None) -> Iterator[IO[str]]:
    """The stream's text, without its byte-order mark, and with every line end as a line feed."""
    origin.encoding = _stated(stream, stated) if stated else _detect(stream, origin)
    encoding, errors = origin.encoding, "strict"
    if encoding == _UTF8_WITH_STRAYS or (encoding == "cp1252" and not stated):
        encoding, errors = encoding.split()[0], "askprice.western"
    stream.seek(0)
    text = io.TextIOWrapper(stream, "utf-8-sig" if encoding == "utf-8" else encoding, errors)
    try:
        if _is_binary(text.read(_HEAD_BYTES)):
            raise _no_table(origin)
        text.seek(0)
        yield text
    except UnicodeError as error:
        raise AskpriceError(
            f"{origin.name} is not {encoding} text throughout; name its encoding, as in "
            f"{way_out('encoding', 'cp1252')}",
            "encoding",
        ) from error
    finally:
        text.detach()


def _is_binary(head: str) -> bool:
    """Text may have a few control characters: NULs as padding, or a terminal's colour codes."""
    controls = len(_CONTROL.findall(head))
    return controls > _MOST_CONTROLS * len(head) + 1 or (bool(head) and not head.strip("\0"))


def _no_table(origin: Origin) -> AskpriceError:
    return AskpriceError(
        f"{origin.name} is not a table: it holds binary data; save it as CSV, xlsx, Parquet or JSON, "
        f"or if it is text, name its encoding, as in {way_out('encoding', 'utf-16')}"
    )


def _stated(stream: IO[bytes], encoding: str) -> str:
    name = codecs.lookup(encoding).name
    marked = _marked(stream.read(_HEAD_BYTES))
    return marked if marked and name.startswith(marked) else name


def _marked(head: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)


def _detect(stream: IO[bytes], origin: Origin) -> str:
    head = stream.read(_HEAD_BYTES)
    marked = _marked(head)
    if wide := (marked if marked != "utf-8" else None) or _wide_encoding(head):
        return wide
    if _is_utf8(stream):
        return "utf-8"
    if _is_binary(head.decode("latin-1")):
        raise _no_table(origin)
    words = _foreign_words(stream)
    legacy = [word for word in words if "\ufffd" in word.decode(errors="replace")]
    is_mixed = bool(marked) or 2 * len(legacy) <= len(words)
    encoding = "cp1252" if is_mixed else guess_code_page(words)
    example = legacy[0].decode(encoding, "replace") if legacy else "\ufffd"
    warnings.warn(
        f"{origin.name} is not {'all ' if is_mixed else ''}UTF-8, so its encoding is a guess: {encoding}, "
        f"which gives {quoted(example)}; if that is wrong, name it, as in {way_out('encoding', 'cp1250')}",
        AskpriceWarning,
        stacklevel=2,
    )
    return _UTF8_WITH_STRAYS if is_mixed else encoding


def _wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 with no mark by where the zero bytes of its digits and delimiters fall."""
    zeros = [head[start::4].count(0) / max(1, len(head[start::4])) for start in range(4)]
    if min(zeros[2:]) > _MOSTLY > zeros[0]:
        return "utf-32-le"
    if min(zeros[:2]) > _MOSTLY > zeros[3]:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > 1 - _MOSTLY and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    stream.seek(0)
    while block := stream.read(MEBIBYTE):
        yield block + stream.readline(MEBIBYTE)


def _is_utf8(stream: IO[bytes]) -> bool:
    try:
        for _ in codecs.iterdecode(_blocks(stream), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _foreign_words(stream: IO[bytes]) -> list[bytes]:
    """Distinct words with bytes outside ASCII. The first may come after a million plain rows."""
    words: dict[bytes, None] = {}
    for block in _blocks(stream):
        if not block.isascii():
            lines = (line for line in block.splitlines() if not line.isascii())
            words |= dict.fromkeys(word for line in lines for word in _FOREIGN_WORD.findall(line))
        if len(words) >= _EVIDENCE_WORDS:
            break
    return list(words)[:_EVIDENCE_WORDS]
