"""The paths that users give for any kind of output."""

import contextlib
import os
import tempfile
from pathlib import Path

from phingan.errors import InputError, quoted

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, overwrite: bool) -> Path:
    """Refuse an output path before any work is done. A symbolic link gives its target."""
    path = Path(path)
    try:
        path = Path(os.path.realpath(path)) if path.is_symlink() else path
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "not an ordinary file"
            raise InputError(f"cannot write {quoted(str(path))}: it is {kind}")
        if path.exists() and not overwrite:
            raise InputError(f"{quoted(str(path))} exists; choose another name, or use --overwrite (overwrite=True)")
        if path.exists():
            path.open("ab").close()
        else:  # making the file itself would leave an empty one, if the process were killed just then
            with contextlib.suppress(FileNotFoundError):
                path.stat()  # refuses a name that the file system cannot hold
            tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"cannot write {quoted(str(path))}: {error.strerror}") from None
    return path
