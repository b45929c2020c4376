"""From a path to the bytes inside, within a limit that is checked before memory is spent."""

import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path

from stowatt.data.reading.paths import MOST_FILES
from stowatt.errors import InputError, suggest

LARGEST_BYTES = 10**9
_CHUNK_BYTES = 2**22
_TRUSTED_BYTES = 2**26
_BOMB_RATIO = 200  # tables with times pack about tenfold
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def unpack(path: Path) -> bytes:
    """Return a file's content, out of its gzip or zip wrapper. A workbook stays packed."""
    members = unpack_all(path)
    if len(members) > 1:
        raise InputError(f"the archive holds {len(members)} files. Unpack it, and name the one you mean.")
    return members.popitem()[1]


def unpack_all(path: Path) -> dict[str, bytes]:
    """Return the content of a file or of each file in a zip, by name."""
    content = _read(path)
    try:
        if content.startswith(b"\x1f\x8b"):
            content = _gunzip(content)
        if content.startswith(b"PK\x03\x04"):
            return _unzip(content)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the archive is damaged or cut short ({error}). Download or pack it again.") from None
    return {"": content}


def _read(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f'this is a folder or a device. Name a file, or a pattern such as "{path.name}/*.csv".')
        check_size(path.stat().st_size)
        return path.read_bytes()
    except FileNotFoundError:
        near = suggest(path.name, [other.name for other in path.parent.glob("*")])
        raise InputError(f"there is no such file. {near if near.endswith('?') else 'Check the path.'}") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}. Check the path, and close it in other programs.") from None


def check_size(size_bytes: int) -> None:
    if size_bytes > LARGEST_BYTES:
        raise InputError(
            f"it holds more than {LARGEST_BYTES / 1e9:g} GB after unpacking. Keep only the rows and columns you need."
        )


def _gunzip(packed: bytes) -> bytes:
    source = io.BytesIO(packed)
    with gzip.GzipFile(fileobj=source) as stream:
        content = stream.read(_TRUSTED_BYTES)
        size_bytes = len(content)
        if size_bytes < _TRUSTED_BYTES:
            return content
        del content
        check_size(int.from_bytes(packed[-4:], "little"))
        if (ratio := size_bytes // source.tell()) > _BOMB_RATIO:
            check_size(ratio * len(packed))
        # The size that gzip states wraps at 4 GB and covers only the last member, so it is counted before it is kept.
        while chunk := stream.read(_CHUNK_BYTES):
            size_bytes += len(chunk)
            check_size(size_bytes)
        stream.seek(0)
        return stream.read(size_bytes)


def _unzip(packed: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        members = [one for one in archive.infolist() if not one.is_dir() and not one.filename.startswith("__MACOSX")]
        check_size(size_bytes := sum(member.file_size for member in members))
        if _is_workbook(archive):
            return {"": packed}
        members = [one for one in members if not one.filename.endswith((".DS_Store", "Thumbs.db"))]
        if not 0 < len(members) <= MOST_FILES:
            raise InputError(f"the archive holds {len(members):,} files. Pack from 1 to {MOST_FILES:,}.")
        contents = {}
        for number, member in enumerate(sorted(members, key=lambda one: one.filename), 1):
            with archive.open(member) as stream:
                content = stream.read(member.file_size)
            if content.startswith(b"\x1f\x8b"):
                content = _gunzip(content)
                size_bytes += len(content)
            if content.startswith(b"PK\x03\x04"):
                with zipfile.ZipFile(io.BytesIO(content)) as inner:
                    if not _is_workbook(inner):
                        raise InputError("the archive holds another archive. Unpack it, and name what is inside.")
                    size_bytes += sum(one.file_size for one in inner.infolist())
            check_size(size_bytes)
            contents[member.filename + f" ({number})" * (member.filename in contents)] = content
    return contents


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return not _WORKBOOK_MEMBERS.isdisjoint(archive.namelist())
