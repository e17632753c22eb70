"""Finished stages on disk, so that an interrupted fit resumes where it stopped."""

import hashlib
import json
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from modelgen import __version__
from modelgen.errors import InputError
from modelgen.fit.outcome import CardFit
from modelgen.output import plain, write_json

FORMAT = 1


@dataclass(frozen=True)
class Checkpoints:
    """A stage's file is named by a hash of all that it depends on, so a stale one is never found."""

    folder: Path
    run: object
    """What every stage of the run depends on: the measurements and how they were read."""

    def recall(self, inputs: object, compute: Callable[[], CardFit]) -> CardFit:
        """The stored outcome for ``inputs``, or else a new one, which is stored if it took any work."""
        key = json.dumps(plain([FORMAT, __version__, self.run, inputs]), sort_keys=True)
        path = self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
        try:
            return CardFit.from_json(json.loads(path.read_text(encoding="utf-8"))["fit"])
        except (OSError, ValueError, KeyError, TypeError, InputError):
            fit = compute()
        if fit.stages[-1].iterations:
            write_json(path, {"format": FORMAT, "fit": fit.to_json()})
        return fit

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
