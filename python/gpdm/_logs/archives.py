"""gzip and zip, which are never unpacked before it is known that the result fits in memory."""

import gzip
import io
import zipfile
from collections.abc import Callable

from .faults import Refusal, library_faults
from .memory import require_room

_PIECE = 1 << 20
_TELLING = 1 << 27
"""From this many bytes on, the rest is taken to unpack in the same ratio, since counting it all takes long."""


def gunzip(data: bytes, cost: Callable[[bytes], float]) -> bytes:
    """`cost` gives the memory that reading takes for each byte, from the start of the content."""
    packed = io.BytesIO(data)
    with library_faults("gzip file"), gzip.GzipFile(fileobj=packed) as file:
        # The stated size wraps at 4 GB and covers only the last member, so the bytes are counted and thrown away.
        head = file.read(1 << 16)
        size, factor = len(head), cost(head) if head else 0
        while piece := file.read(_PIECE):
            size += len(piece)
            expected = size if size < _TELLING else size * len(data) / packed.tell()
            require_room(len(data) + factor * expected, f"unpacking {expected / 1e6:.0f} MB or more")
        file.seek(0)
        return file.read()


def open_zip(data: bytes) -> zipfile.ZipFile:
    with library_faults("zip archive (.xlsx or .npz)"):
        return zipfile.ZipFile(io.BytesIO(data))


def check_zip(archive: zipfile.ZipFile, kind: str, cost: float) -> None:
    """Refuse an archive unless it is sound, and `cost` bytes fit in memory for each that it unpacks to."""
    members = archive.infolist()
    require_room(cost * sum(member.file_size for member in members), f"unpacking the {kind}")
    for member in members:
        # The other methods unpack a whole block at once, whatever size the archive states.
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Refusal(f"the {kind} has a password or an unusual compression; save it again without")
        with library_faults(kind), archive.open(member) as file:
            while file.read(_PIECE):  # A false size shows as a wrong checksum.
                pass
