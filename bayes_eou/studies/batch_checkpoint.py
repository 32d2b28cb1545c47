"""Finished series, kept as they arrive: a heading, then one line of JSON for each."""

import json
import os
from pathlib import Path
from typing import NamedTuple

from bayes_eou.studies.batch_table import Entry
from bayes_eou.support.errors import EOUError, notice
from bayes_eou.support.files import PathLike, write_atomically
from bayes_eou.support.seeds import as_seed

FORMAT_VERSION = 1
_MARK = "bayes_eou_batch"
# In bytes. Ours has under 60, and another file that was named by mistake is not read whole.
_LONGEST_HEADING = 1000


class Recipe(NamedTuple):
    """Digests of everything that decides a series's result, but for its id."""

    data: str
    model: str
    options: str
    version: str


class Checkpoint:
    """Lines are only ever added, so an earlier model's results survive a run with another."""

    def __init__(self, path: PathLike, seed: int | None) -> None:
        """A run without a seed takes the one that the file was begun with."""
        self.path = Path(path).expanduser()
        self._positions: dict[tuple[str, Recipe], int] = {}
        self._latest: dict[str, Recipe] = {}
        try:
            first_seed = self._index() if self.path.exists() else None
        except OSError as error:
            raise EOUError(
                f"Cannot read {self.path}: {error.strerror}; name another file as the checkpoint."
            ) from error
        self.seed = as_seed(first_seed if seed is None else seed)

    def _index(self) -> int:
        with self.path.open("rb") as stream:
            seed = self._seed_in(stream.readline(_LONGEST_HEADING))
            position = stream.tell()
            for line in stream:
                try:
                    entry = json.loads(line)
                    key, recipe = (
                        entry["id"],
                        Recipe(*(entry["recipe"][name] for name in Recipe._fields)),
                    )
                    self._positions[key, recipe], self._latest[key] = position, recipe
                except (ValueError, KeyError, TypeError):
                    # A line cut short by a crash or a full disk: that series is fitted again.
                    pass
                position += len(line)
        return seed

    def _seed_in(self, line: bytes) -> int:
        try:
            heading = json.loads(line)
            is_newer, seed = heading[_MARK] > FORMAT_VERSION, int(heading["seed"])
        except (ValueError, KeyError, TypeError) as error:
            raise EOUError(
                f"{self.path} is not a batch's checkpoint, and is unchanged; name another file."
            ) from error
        if is_newer:
            raise EOUError(f"{self.path} was written by a newer release; upgrade bayes_eou.")
        return seed

    def find(self, key: str, recipe: Recipe) -> Entry | None:
        if (key, recipe) not in self._positions:
            return None
        with self.path.open("rb") as stream:
            stream.seek(self._positions[key, recipe])
            try:
                return Entry.from_plain(json.loads(stream.readline())["result"])
            except (ValueError, KeyError, TypeError):
                notice(
                    f"The line of series {key} in {self.path} is damaged, so it is fitted again."
                )
                return None

    def changes(self, key: str, recipe: Recipe) -> list[str]:
        """What differs from the last time that this id was fitted."""
        earlier = self._latest.get(key, recipe)
        if earlier.version != recipe.version:
            # Two versions need not make their digests alike.
            return ["version"]
        return [name for name in Recipe._fields if getattr(earlier, name) != getattr(recipe, name)]

    def keep(self, key: str, recipe: Recipe, result: Entry) -> None:
        line = (
            json.dumps({"id": key, "recipe": recipe._asdict(), "result": result.to_plain()}) + "\n"
        )
        if not self.path.exists():
            heading = json.dumps({_MARK: FORMAT_VERSION, "seed": self.seed})
            write_atomically(self.path, heading + "\n", overwrite=False)
        try:
            with self.path.open("a+b") as stream:
                stream.seek(-1, os.SEEK_END)
                cut_short = stream.read(1) != b"\n"
                stream.write(b"\n" * cut_short + line.encode())
        except OSError as error:
            raise EOUError(
                f"Cannot write {self.path}: {error.strerror}. Earlier series are kept; free some "
                "space and run again to resume."
            ) from error
