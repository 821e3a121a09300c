"""Checksums inside gzip and JSON files, in places that any reader of those formats passes over.

gzip's own CRC leaves out the header, and JSON has none.
"""

import gzip
import hashlib

_DIGITS = 16
_GZIP_HEADER_BYTES = 10
_GZIP_FLAGS = 3
_HAS_COMMENT = 0x10
_JSON_KEY = b',"checksum":"'
_JSON_ENDING_BYTES = len(_JSON_KEY) + _DIGITS + len(b'"}]')


def gzip_with_checksum(content: bytes) -> bytes:
    """Return a gzip file whose comment is a checksum of all its other bytes."""
    if content[_GZIP_FLAGS]:
        content = gzip.compress(gzip.decompress(content), 1, mtime=0)
    header = bytearray(content[:_GZIP_HEADER_BYTES])
    header[_GZIP_FLAGS] = _HAS_COMMENT
    rest = b"\0" + content[_GZIP_HEADER_BYTES:]
    return bytes(header) + _checksum(bytes(header) + rest) + rest


def gzip_is_intact(content: bytes) -> bool:
    """Tell whether a gzip file matches the checksum in its comment. Older files have none."""
    header = content[:_GZIP_HEADER_BYTES]
    if header[_GZIP_FLAGS : _GZIP_FLAGS + 1] == b"\0":
        return True
    end = _GZIP_HEADER_BYTES + _DIGITS
    return content[_GZIP_HEADER_BYTES:end] == _checksum(header + content[end:])


def json_with_checksum(content: bytes) -> bytes:
    """Add a checksum to the object with which a JSON array ends."""
    start = content.removesuffix(b"}]")
    return start + _JSON_KEY + _checksum(start) + b'"}]'


def json_has_checksum(content: bytes) -> bool:
    """Tell whether it was written with one, even if the key or the value is now damaged."""
    start = content[:-_JSON_ENDING_BYTES]
    ending = content[-_JSON_ENDING_BYTES:]
    return _JSON_KEY in ending or _checksum(start) in ending


def json_is_intact(content: bytes) -> bool:
    """Tell whether a JSON file matches its checksum. Older files have none."""
    start = content[:-_JSON_ENDING_BYTES]
    return not json_has_checksum(content) or content == json_with_checksum(start + b"}]")


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest()[:_DIGITS].encode()
