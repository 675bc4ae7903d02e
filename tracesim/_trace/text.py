"""Text in any encoding, as pieces of UTF-8 that end at the end of a line."""

import codecs
import copy
import re
from collections.abc import Callable, Iterator

from .._base.errors import TraceError
from .._base.messages import Message
from .inputs import Input

MAX_LINE = 16 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "big5", "koi8_r"]


def unix(piece: bytes) -> bytes:
    return piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece


class TextFile:
    def __init__(self, origin: Input, encoding: str | None, cure: str = "pass --encoding") -> None:
        self.origin, self._cure = origin, cure
        self.warnings: list[Message] = []
        head = origin.head(4096)
        self._encoding = encoding or _wide_encoding(head)
        controls = len(re.findall(rb"[\x00-\x08\x0e-\x19]", head))
        self.is_binary = not self._encoding and controls > 3 + len(head) // 16
        self._code_page: str | None = None
        self._has_utf8 = False
        self._change: Callable[[bytes], bytes] | None = None
        self._sample: str | None = None

    def through(self, change: Callable[[bytes], bytes]) -> "TextFile":
        """The same text with each piece changed. The lines must stay where they are."""
        twin = copy.copy(self)
        twin._change, twin._sample = change, None
        return twin

    def sample(self) -> str:
        """The first lines, whole."""
        if self._sample is None:
            head = b""
            for piece in self.pieces():  # a last line with no end is a piece of its own
                if (head := head + piece).strip() or len(head) > 1 << 16:
                    break
            self._sample = unix(head[: head.find(b"\n", 1 << 16) + 1 or len(head)]).decode()
        return self._sample

    def start(self) -> str:
        """Enough to tell a document by, however long its lines are."""
        return self.origin.head(1 << 16).decode(self._encoding or "utf-8", errors="replace").removeprefix("\ufeff")

    def stream(self) -> Iterator[str]:
        """For a document, whose lines may be of any length."""
        decoder = codecs.getincrementaldecoder("utf-8-sig")()
        try:
            for piece in self._transcoded():
                yield decoder.decode(piece)
        except UnicodeError:
            raise TraceError(f"{self.origin.name} is not UTF-8. Name its encoding with --encoding.") from None

    def pieces(self) -> Iterator[bytes]:
        pieces = self._whole_lines()
        return map(self._change, map(unix, pieces)) if self._change else pieces

    def _whole_lines(self) -> Iterator[bytes]:
        rest, done = b"", 0
        for piece in self._transcoded():
            piece = rest + piece if rest or done else piece.removeprefix(codecs.BOM_UTF8)
            # A final CR may be half of a CRLF.
            end = piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1
            rest = piece[end:]
            if len(rest) > MAX_LINE:
                raise TraceError(
                    f"{self._place(done + end)}: the line is longer than the limit of {MAX_LINE >> 20} MiB. "
                    "Check that this is a text table."
                )
            if end:
                yield self._checked(piece[:end], done)
                done += end
        if rest := rest.removesuffix(b"\x1a"):  # the end-of-file mark of old DOS tools
            yield self._checked(rest + b"\n", done)

    def _transcoded(self) -> Iterator[bytes]:
        if not self._encoding:
            yield from self.origin.pieces()
            return
        decoder = codecs.getincrementaldecoder(self._encoding)()
        try:
            for piece in self.origin.pieces():
                yield decoder.decode(piece).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError:
            raise TraceError(
                f"{self.origin.name} is cut short, or is not {self._encoding} text. Name its encoding with --encoding."
            ) from None

    def _checked(self, piece: bytes, position: int) -> bytes:
        if self._encoding or piece.isascii():
            return piece
        try:
            text = piece.decode(self._code_page or "utf-8")
        except UnicodeDecodeError as error:
            if self._code_page or self._has_utf8 or _mostly_utf8(piece):
                raise TraceError(
                    f"{self._place(position + error.start)}: the byte 0x{piece[error.start]:02x} is not "
                    f"{self._code_page or 'UTF-8'}, as the text around it is. Mend the line, or {self._cure}."
                ) from None
            self._code_page = _guess_code_page(piece)
            self.warnings.append(
                Message(
                    "encoding_guessed",
                    f"{self.origin.name} is not UTF-8 and was read as {self._code_page}. "
                    f"If names look wrong, {self._cure}.",
                )
            )
            return self._checked(piece, position)
        self._has_utf8 = not self._code_page
        return text.encode() if self._code_page else piece

    def _place(self, position: int) -> str:
        line = 1
        for piece in self._transcoded():
            line += piece.count(b"\n" if b"\n" in piece else b"\r", 0, position)
            position -= len(piece)
            if position <= 0:
                break
        return f"{self.origin.name}, line {line}"


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > 0.35 * len(head) and not head[1 - start :: 2].count(0) > 0.02 * len(head):
            return encoding
    return None


def _mostly_utf8(piece: bytes) -> bool:
    """Two-byte code pages form valid UTF-8 by chance, but seldom a whole word of it."""
    words = re.findall(rb"[\x80-\xff]+", piece[: 1 << 20])
    return 2 * sum("\ufffd" not in word.decode(errors="replace") for word in words) >= max(len(words), 1)


def _guess_code_page(piece: bytes) -> str:
    lines = [line for line in piece.splitlines() if not line.isascii()][:500]
    words = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\x7b\x7d-\xff]*", b"\n".join(lines)))
    # Lone accents among Latin letters say too little for statistics; the Western page is by far the likeliest.
    if re.search(rb"[\x80-\xff]{3}", words):
        from charset_normalizer import from_bytes

        if best := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", piece) else "cp1252"


def whole_text(origin: Input, warnings: list[Message] | None = None) -> str:
    """Of a small file, in whatever encoding it has. Pass `warnings` if it holds names, which a guess may spoil."""
    text = TextFile(origin, None, cure="save it as UTF-8")
    content = unix(b"".join(text.pieces())).decode()
    if warnings is not None:
        warnings += text.warnings
    return content
