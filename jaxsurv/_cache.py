"""The folder in which kernels are kept between runs."""

import os
import re
import stat
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from jaxsurv._errors import DataError

MAX_BYTES = 1 << 30

_TROUBLE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '([^']*)'")

_in_use: list[Path] = []


def folder_in_use() -> Path | None:
    """The private folder, once the command line or `enable_cache` has asked for it."""
    return _in_use[-1] if _in_use else None


@dataclass(frozen=True)
class KernelCache:
    """`folder` is None unless the cache is jaxsurv's own."""

    folder: Path | None = None

    @classmethod
    def start(cls, wanted: bool) -> Self:
        """Set JAX's variables, which local workers inherit. Once JAX is loaded, its settings stand."""
        if "jax" in sys.modules:
            return cls()
        if not wanted:
            os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
            return cls()
        if os.environ.get("JAX_COMPILATION_CACHE_DIR"):
            return cls()
        if folder := private_folder():
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
            trim(folder, MAX_BYTES)
            _in_use.append(folder)
        return cls(folder)

    def absorbs(self, warning: str) -> bool:
        """Whether this is JAX's warning of an entry that it cannot read or write, which costs only time.

        JAX never overwrites an entry, so those of a kernel that it cannot read are removed to make room.
        """
        found = _TROUBLE.match(warning)
        if found and found[1] == "reading" and self.folder:
            with suppress(OSError):
                for entry in self.folder.iterdir():
                    if entry.name.startswith(found[2] + "-"):
                        entry.unlink()
        return found is not None


def enable_cache() -> Path:
    """Keep kernels on disk, so that a later script need not trace or compile them again.

    The folder is the command line's: in your own cache folder, or under `JAXSURV_CACHE_DIR`, and trimmed to
    1 GB. This sets JAX's cache for the whole process. A folder that you have given JAX yourself is kept.

    Returns:
        The folder.

    Raises:
        DataError: The folder cannot be made, or other users could write to it.

    Example:
        jaxsurv.enable_cache()
    """
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    if own := jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return Path(own)
    if (folder := private_folder()) is None:
        raise DataError(
            "The cache needs a folder that only you can write to, since whoever writes there can run code as "
            "you. Set the environment variable JAXSURV_CACHE_DIR to such a folder."
        )
    trim(folder, MAX_BYTES)
    _in_use.append(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # JAX decides at its first compilation whether there is a cache.
    compilation_cache.reset_cache()
    return folder


def private_folder() -> Path | None:
    """The folder, or None if it is not private: whoever writes there can run code as the user."""
    try:
        parent = Path(os.environ.get("JAXSURV_CACHE_DIR") or _usual_parent())
        parent.mkdir(0o700, parents=True, exist_ok=True)
        folder = parent.resolve() / "kernels"
        folder.mkdir(0o700, exist_ok=True)
        if hasattr(os, "getuid"):
            own, outer = folder.lstat(), parent.stat()
            replaceable = outer.st_mode & stat.S_IWOTH and not outer.st_mode & stat.S_ISVTX
            foreign = own.st_uid != os.getuid() or outer.st_uid not in (0, os.getuid())
            if foreign or replaceable or own.st_mode & 0o022 or not stat.S_ISDIR(own.st_mode):
                return None
            if own.st_mode & 0o077:
                folder.chmod(0o700)
    except (OSError, RuntimeError, ImportError):
        return None
    return folder


def _usual_parent() -> str:
    """Only this needs platformdirs, which a bare checkout may lack."""
    import platformdirs

    return platformdirs.user_cache_dir("jaxsurv", False)


def trim(folder: Path, most_bytes: int) -> None:
    """Remove the entries that have gone unused longest, until the rest fit."""
    with suppress(OSError):
        entries = [(entry.stat(), entry) for entry in folder.iterdir() if entry.is_file()]
        total = 0
        for about, entry in sorted(entries, key=lambda pair: -max(pair[0].st_atime, pair[0].st_mtime)):
            total += about.st_size
            if total > most_bytes:
                entry.unlink()
