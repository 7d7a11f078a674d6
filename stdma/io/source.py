"""An input: the bytes of a file, unpacked and within the size limit; or a DataFrame."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, Protocol, TypeAlias

from stdma.common.files import FilePath
from stdma.errors import InputError, StdmaError, suggestion
from stdma.io.encoding import decoded
from stdma.network.faults import shown

MAX_BYTES = 300_000_000
"""Before and after unpacking. The largest matrix takes 288 MB as 8-byte floats."""

_CHUNK = 1 << 20
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # It comes with text copied from a page.


class Frame(Protocol):
    """A pandas DataFrame or Series."""

    def reset_index(self) -> Any: ...


TableInput: TypeAlias = FilePath | Frame


@dataclass(frozen=True, eq=False)
class Source:
    """An input file and the variable or sheet that `FILE:VARIABLE` chose in it, or a DataFrame."""

    name: str
    data: bytes
    variable: str | None = None
    frame: Any = None

    def __str__(self) -> str:
        return self.name if self.variable is None else f"{self.name}:{self.variable}"

    @cached_property
    def text(self) -> str:
        """The file as text, with "\\n" for every line end."""
        if self.variable is not None:
            raise InputError(f"{self}: a text file has no variables. Give it as {self.name}.")
        text = decoded(self.data, self.name).replace("\r\n", "\n").replace("\r", "\n")
        return _CODE_FENCE.sub("", text) if "```" in text else text

    @cached_property
    def members(self) -> list[str]:
        """The files in a zip archive, such as .npz and .xlsx; for any other file, none."""
        if not self.data.startswith(b"PK\x03\x04"):
            return []
        with self.parsing("a zip archive"), zipfile.ZipFile(io.BytesIO(self.data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), self.name)
            return archive.namelist()

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Turn whatever a third-party parser raises on a damaged file into an `InputError`."""
        try:
            yield
        except StdmaError:
            raise
        except Exception as error:
            raise InputError(
                f"{self}: cannot be read as {kind} ({shown(str(error))}). The file may be damaged "
                "or cut short: save it again."
            ) from error


def load(path: TableInput, subject: str = "") -> Source:
    """Read `FILE` or `FILE:VARIABLE`, unpacking gzip. A DataFrame is named for its `subject`."""
    if hasattr(path, "reset_index"):
        frame: Any = path
        frame = frame.to_frame() if frame.ndim == 1 else frame
        return Source(f"The {subject} DataFrame" if subject else "The DataFrame", b"", frame=frame)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{shown(path)} is not a path. Give the name of a file, or a DataFrame.")
    name, variable = _split_variable(os.fspath(path))
    try:
        with Path(name).open("rb") as file:
            check_size(os.fstat(file.fileno()).st_size, name)
            data = _bounded(file, name)
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(data)) as unpacked:
                data = _bounded(unpacked, name)
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file.{_nearest_file(Path(name))}") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{name}: the gzip file is damaged ({error}). Pack it again.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot be read: {reason}.") from None
    if not data:
        raise InputError(f"{name}: the file is empty.")
    return Source(name, data, variable)


def check_size(size: int, name: str) -> None:
    """Refuse a file that is, or unpacks to, more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise InputError(
            f"{name}: the file holds more than {MAX_BYTES / 1e6:g} MB, packed or unpacked, which "
            "is the limit. Keep only the data that the links use."
        )


def _bounded(file: BinaryIO | gzip.GzipFile, name: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        content.write(chunk)
        check_size(content.tell(), name)
    return content.getvalue()


def _split_variable(given: str) -> tuple[str, str | None]:
    name, _, variable = given.rpartition(":")
    with suppress(OSError):
        if name and variable and not Path(given).exists() and Path(name).is_file():
            return name, variable
    return given, None


def _nearest_file(path: Path) -> str:
    with suppress(OSError):
        if hint := suggestion(path.name, (other.name for other in path.parent.iterdir())):
            return hint
    return " Check the path."
