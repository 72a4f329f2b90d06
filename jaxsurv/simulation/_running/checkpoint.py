"""A folder of finished blocks. docs/reference/formats.md specifies it; version 1 must stay readable."""

import hashlib
import io
import json
import os
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxsurv._errors import DataError, warn
from jaxsurv._version import __version__
from jaxsurv.simulation._grid import Entry
from jaxsurv.simulation._running.fingerprint import began_afresh, compared, describe
from jaxsurv.simulation._sampling.censor import Stop
from jaxsurv.simulation._scenario import Records

FORMAT, VERSION = "jaxsurv-checkpoint", 1
MANIFEST = "study.json"
_BLOCK = re.compile(r"(\d+)-(\d+)-(\d+)-([0-9a-f]{16})\.npy")


class CheckpointWriteError(DataError, OSError):
    """The disk is full, or the folder cannot be written."""


class Checkpoint:
    """The blocks of one study. A folder that holds anything else is refused before a byte is written.

    Attributes:
        caution: What to say if the manifest is too old to tell this study from some others.
        draws_afresh: The study began before a bootstrap could keep the order of censorings, and goes on so.
    """

    caution: str | None = None
    draws_afresh = False

    def __init__(self, folder: object, entries: list[Entry]) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise DataError(f"checkpoint must be the path of a folder, not {folder!r:.80}.")
        self.folder = Path(folder).expanduser().absolute()
        self.damaged, self.release = 0, __version__
        self._records = [entry.scenario.record for entry in entries]
        begun = None if self._has_manifest() else self._begin(entries)
        self._id = begun or self._join(entries)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A stored study of an earlier release holds its scenarios here."""
        vars(self).update(state)
        vars(self).pop("entries", None)

    def resumed(self, entries: list[Entry]) -> list[Entry]:
        """The scenarios as the study began them."""
        if not self.draws_afresh:
            return entries
        return [replace(entry, scenario=replace(entry.scenario, may_keep_order=False)) for entry in entries]

    def blocks(self, scenario: int, stop: int) -> Iterator[tuple[int, Records]]:
        """(first replicate, records) of what is stored and sound below `stop`: in order, and only once."""
        found = (_BLOCK.fullmatch(path.name) for path in self.folder.glob(f"{scenario:04d}-*.npy"))
        done = 0
        for first, end, name in sorted((int(match[2]), int(match[3]), match[0]) for match in found if match):
            low, high = max(first, done), min(end, stop)
            if low < high and (records := self._read(name, scenario, first, end)) is not None:
                yield low, records[low - first : high - first]
                done = high

    def save(self, scenario: int, first: int, records: Records) -> None:
        buffer = io.BytesIO()
        np.save(buffer, records, allow_pickle=False)
        content = buffer.getvalue()
        self._write(self._name(scenario, first, first + len(records), content), content)

    def _name(self, scenario: int, first: int, end: int, content: bytes) -> str:
        """The checksum covers the study and the range too, so a block cannot pass for another."""
        stem = f"{scenario:04d}-{first:010d}-{end:010d}"
        return f"{stem}-{hashlib.sha256(f'{self._id}/{stem}/'.encode() + content).hexdigest()[:16]}.npy"

    def _read(self, name: str, scenario: int, first: int, end: int) -> Records | None:
        with suppress(OSError, ValueError):
            content = (self.folder / name).read_bytes()
            if name == self._name(scenario, first, end, content):
                records = np.load(io.BytesIO(content), allow_pickle=False)
                if records.shape == (end - first,):
                    return _migrated(records, self._records[scenario])
            (self.folder / name).unlink()
        self.damaged += 1
        return None

    def _write(
        self, name: str, content: bytes, publish: Callable[[Path, Path], object] = Path.replace
    ) -> bool:
        """Whether `publish` gave the finished file its name."""
        partial = self.folder / f".{uuid.uuid4().hex}.partial"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            return bool(publish(partial, self.folder / name))
        except OSError as error:
            raise CheckpointWriteError(
                f"Cannot write to the checkpoint folder {self.folder}: {error.strerror or error}. Finished "
                "blocks are safe. Free some space or fix the folder, and run the same study again to resume."
            ) from error
        finally:
            with suppress(OSError):
                partial.unlink()

    def _has_manifest(self) -> bool:
        try:
            names = [path.name for path in self.folder.iterdir() if not path.name.startswith(".")]
        except FileNotFoundError:
            return False
        except OSError as error:
            raise self._refusal(f"cannot be opened as a folder ({error.strerror})") from None
        if names and MANIFEST not in names:
            raise self._refusal(f"holds other files, and no {MANIFEST}")
        return bool(names)

    def _begin(self, entries: list[Entry]) -> str | None:
        """The study's identity, or None if another run has begun in this folder meanwhile."""
        study = describe(entries)
        manifest = {"format": FORMAT, "version": VERSION, "jaxsurv": __version__, "id": _digest(study)}
        content = json.dumps(manifest | {"study": study}, allow_nan=False).encode()
        return _digest(study) if self._write(MANIFEST, content, _claim) else None

    def _join(self, entries: list[Entry]) -> str:
        try:
            manifest = json.loads((self.folder / MANIFEST).read_bytes())
            ours, version = manifest["format"] == FORMAT, manifest["version"]
            sound = ours and version == VERSION and manifest["id"] == _digest(manifest["study"])
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            ours = sound = False
        if ours and version != VERSION:
            raise self._refusal(f"has format version {version!r:.20}, which needs a newer jaxsurv")
        if not sound:
            raise self._refusal(f"has a {MANIFEST} that is damaged, or is not a jaxsurv checkpoint")
        self.draws_afresh = began_afresh(manifest["study"], entries)
        changed, unknown = compared(manifest["study"], self.resumed(entries))
        if changed:
            raise self._refusal(f"belongs to another study: it differs in {changed}")
        if unknown:
            self.caution = (
                f"The checkpoint {self.folder} is from a release that did not record "
                f"{', or '.join(unknown)}. If that has changed since it began, these results hold another "
                "study's replicates. To be sure, use a new folder."
            )
            if any(map(_lost_failures, entries)):
                self.caution += " Do so here: it also took the failure that ends a test for a censored unit."
            warn(self.caution)
        self.release = str(manifest.get("jaxsurv"))
        return str(manifest["id"])

    def _refusal(self, why: str) -> DataError:
        return DataError(f"The checkpoint {self.folder} {why}. It was left as it is; choose another folder.")


def _migrated(stored: Records, kind: np.dtype[np.void]) -> Records:
    """Earlier releases had fewer fields. A heading of 0 says that it is not known, as a duration of NaN does.

    It raises `ValueError` for records of another study.
    """
    if stored.dtype == kind:
        return stored
    records, names = np.zeros(stored.shape, kind), kind.names or ()
    if "duration" in names:
        records["duration"] = np.nan
    for name in stored.dtype.names or ["no fields"]:
        own = "shortfall" if name == "fell_back" and name not in names else name
        if own in names or name not in ("heading", "duration", "limits", "shortfall"):
            records[own] = stored[name].reshape(records[own].shape)
    return records


def _lost_failures(entry: Entry) -> bool:
    """Whether release 0.2.0 drew this scenario wrongly, in about a third of its replicates."""
    rule = entry.scenario.rule
    return entry.scenario.design is not None and isinstance(rule, Stop) and rule.earliest < rule.latest


def _claim(partial: Path, target: Path) -> bool:
    """Give a file its name only if no other has it. A rename would replace the other."""
    try:
        os.link(partial, target)
    except OSError:
        # The name is taken, or this file system has no hard links.
        try:
            target.touch(exist_ok=False)
        except FileExistsError:
            return False
        partial.replace(target)
    return True


def _digest(study: object) -> str:
    return hashlib.sha256(json.dumps(study, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
