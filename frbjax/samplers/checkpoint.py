"""Saving chains as they run, so that a killed run can go on."""

import hashlib
import time
import zipfile
from pathlib import Path
from typing import Any

import jax
import numpy as np

from frbjax.errors import InputError
from frbjax.output import atomic_file

FORMAT = 1
# Little is lost to a kill, and saving takes a negligible share of a run.
SECONDS_APART = 10.0


class Checkpoints:
    """One run's file in a folder.

    Its name is a hash of the chains' starts, which hold the likelihood and its gradient there, and
    of the settings. Other data, another model or another seed therefore never resume it.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._path = folder, Path()
        self._saved = time.monotonic()

    def resume(self, identity: Any, like: Any) -> Any | None:
        """Name the run. Return what it last saved, in the structure of `like`, if anything."""
        if self._folder is None:
            return None
        digest = hashlib.sha256(f"format {FORMAT}".encode())
        for leaf in jax.tree.leaves(identity):
            digest.update(np.asarray(leaf).tobytes())
        self._path = self._folder / f"frbjax-{digest.hexdigest()[:12]}.checkpoint.npz"
        self._saved = time.monotonic()
        if not self._path.is_file():
            return None
        leaves, structure = jax.tree.flatten(like)
        try:
            with self._path.open("rb") as file, np.load(file) as saved:
                return jax.tree.unflatten(
                    structure, [saved[f"arr_{i}"] for i in range(len(leaves))]
                )
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{self._path} is damaged ({error}). Delete it to start anew."
            ) from None

    @property
    def due(self) -> bool:
        """Whether it is time to save. Of several processes, only the first does."""
        waited = time.monotonic() - self._saved >= SECONDS_APART
        return self._folder is not None and waited and jax.process_index() == 0

    def save(self, state: Any) -> None:
        """Replace the file, whole or not at all."""
        with atomic_file(self._path, overwrite=True) as temporary:
            np.savez(temporary, *jax.tree.leaves(state), format=FORMAT)
        self._saved = time.monotonic()

    def discard(self) -> None:
        """Remove the file of a run that has finished."""
        if self._path.is_file() and jax.process_index() == 0:
            self._path.unlink()
