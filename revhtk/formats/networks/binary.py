"""Binary lattices: SLF in which a node's or a link's numbers follow ``~`` as four bytes each."""

import re
import struct

_BINARY_LINE = re.compile(rb"(?m)^[IJ]~\0")
_TEXT_LINE = re.compile(rb"(?m)^[IJ]=.*")
_OTHER_FIELD = rb"|(?:[^\s\\]|\\.)+"  # matched whole, since a word may look like a field
_BINARY_FIELD = re.compile(rb"([IJSEvtalnr])~(.{4})" + _OTHER_FIELD, re.DOTALL)
_TEXT_FIELD = re.compile(rb"([IJSEvtalnr])=(\S+) *" + _OTHER_FIELD)
_WHOLE = b"IJSEv"


def binary_to_text(raw: bytes) -> bytes:
    """Spell out the binary numbers of a lattice, if it has any."""

    def spelt(field: re.Match[bytes]) -> bytes:
        if not field[1]:
            return field[0]
        [value] = struct.unpack(">i" if field[1] in _WHOLE else ">f", field[2])
        return b"%s=%r" % (field[1], value)

    return _BINARY_FIELD.sub(spelt, raw) if _BINARY_LINE.search(raw, 0, 1 << 16) else raw


def text_to_binary(raw: bytes) -> bytes:
    """Pack the numbers of a lattice that revhtk has written."""

    def packed(field: re.Match[bytes]) -> bytes:
        if not field[1]:
            return field[0]
        if field[1] in _WHOLE:
            return b"%s~%s " % (field[1], struct.pack(">i", int(field[2])))
        return b"%s~%s " % (field[1], struct.pack(">f", float(field[2])))

    return _TEXT_LINE.sub(lambda line: _TEXT_FIELD.sub(packed, line[0]), raw)
