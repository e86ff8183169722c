"""A checksum inside each plot and report, which shows that netsim wrote it and nobody edited it.

It covers the file's name too, so a copy that a user keeps under another name is theirs.
"""

import re
import struct
import zlib
from hashlib import sha256
from pathlib import Path

_MARK = b"netsim sha256"
_SEAL = re.compile(_MARK + rb"[ \0][0-9a-f]{64}")
_PNG_END_BYTES = 12


def sealed(name: str, content: bytes) -> bytes:
    """The content of a PNG, PDF, SVG, HTML or LaTeX file of that name, with its seal."""
    place = _place(name, content)
    digest = sha256(name.encode(errors="replace") + b"\0" + content).hexdigest().encode()
    return content[:place] + _wrapped(name, digest) + content[place:]


def is_intact(name: str, content: bytes) -> bool:
    """Whether `sealed` gave exactly this."""
    end, size = _place(name, content), len(_wrapped(name, bytes(64)))
    return end >= size and sealed(name, content[: end - size] + content[end:]) == content


def has_seal(content: bytes) -> bool:
    """Whether it has one, intact or not."""
    return bool(_SEAL.search(content))


def _place(name: str, content: bytes) -> int:
    """Where the format allows an addition that moves nothing else."""
    match Path(name).suffix:
        case ".png":
            return max(len(content) - _PNG_END_BYTES, 0)
        case ".pdf":
            return max(content.rfind(b"startxref"), 0)
    return len(content)


def _wrapped(name: str, digest: bytes) -> bytes:
    match Path(name).suffix:
        case ".png":
            chunk = b"tEXt" + _MARK + b"\0" + digest
            return struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        case ".pdf" | ".tex":
            return b"%% %s %s\n" % (_MARK, digest)
    return b"<!-- %s %s -->\n" % (_MARK, digest)
