"""Saving chains as they run, so that a killed run can go on."""

import contextlib
import hashlib
import re
import time
import zipfile
from pathlib import Path
from typing import Any

import jax
import numpy as np

from frbjax.errors import InputError
from frbjax.output import atomic_file

FORMAT = 2
# Little is lost to a kill, and saving takes a negligible share of a run.
SECONDS_APART = 10.0
# In format 1, the points come before five other records of each step and the format itself.
_FROM_END = 7
_DAMAGE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)


def fingerprint(inputs: Any) -> bytes:
    """A hash of a pytree of arrays, numbers and text, which is the same in every process."""
    leaves, structure = jax.tree.flatten(inputs)
    digest = hashlib.sha256()
    for each in (structure, *leaves):
        if isinstance(each, np.ndarray | jax.Array) and each.dtype != object:
            digest.update(np.asarray(each).tobytes())
        else:
            digest.update(re.sub(r"0x[0-9a-fA-F]+", "", repr(each)).encode())
    return digest.digest()


class Checkpoints:
    """One run's file in a folder.

    Its name is a hash of the run's inputs, so other data, another model or another seed never
    resume it. Nothing computed goes into it, since a GPU's arithmetic does not repeat bit for bit.
    """

    def __init__(self, folder: Path | None = None, inputs: Any = None) -> None:
        self._folder, self._inputs, self._path = folder, inputs, Path()
        self._saved = time.monotonic()
        self.failures: list[str] = []

    def resume(self, settings: Any, like: Any) -> Any | None:
        """Name the run. Return what it last saved, in the structure of `like`, if anything."""
        if self._folder is None:
            return None
        name = fingerprint((FORMAT, self._inputs, settings)).hex()[:12]
        self._path = self._folder / f"frbjax-{name}.checkpoint.npz"
        self._saved = time.monotonic()
        if not self._path.is_file():
            return None
        leaves, structure = jax.tree.flatten(like)
        try:
            with self._path.open("rb") as file, np.load(file) as saved:
                return jax.tree.unflatten(
                    structure, [saved[f"arr_{i}"] for i in range(len(leaves))]
                )
        except _DAMAGE as error:
            raise InputError(
                f"{self._path} is damaged ({error}). Delete it to start anew."
            ) from None

    def warnings(self) -> list[str]:
        """For each file of format 1, which holds too little to tell what run it belongs to."""
        found = []
        for path in sorted(self._folder.glob("frbjax-*.checkpoint.npz")) if self._folder else ():
            with contextlib.suppress(*_DAMAGE), path.open("rb") as file, np.load(file) as saved:
                if saved["format"] == 1:
                    found.append(
                        f"{path.name} is a checkpoint of frbjax 0.1, and was left as it is. "
                        "Finish its run with that release, or delete it. Its steps so far, "
                        "warm-up included, are "
                        f"numpy.load(file)['arr_{len(saved.files) - _FROM_END}'], as "
                        "[chain, step, parameter]."
                    )
        return found

    @property
    def due(self) -> bool:
        """Whether it is time to save. Of several processes, only the first does."""
        waited = time.monotonic() - self._saved >= SECONDS_APART
        return self._folder is not None and waited and jax.process_index() == 0

    def save(self, state: Any) -> None:
        """Replace the file, whole or not at all. If that fails, the run goes on."""
        try:
            with atomic_file(self._path, overwrite=True) as temporary:
                np.savez(temporary, *jax.tree.leaves(state), format=FORMAT)
        except InputError as error:
            self.failures = [f"A checkpoint was skipped, and the run went on. {error}"]
        self._saved = time.monotonic()

    @property
    def file(self) -> Path | None:
        """The file, if there is one and it is this process's to remove."""
        return self._path.absolute() if self._path.is_file() and jax.process_index() == 0 else None
