"""The recordings that a list of files, folders and wildcards stands for."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..inputs.entities import Entities, file_stem, read_entities
from ..inputs.parts import parts_of


@dataclass(frozen=True)
class Source:
    """What one result is made from: a file, or a person's runs that are fitted together."""

    files: tuple[Path, ...]
    entities: Entities

    @classmethod
    def of(cls, source: "Source | Path") -> "Source":
        """Return a source as it is, and a file as a source."""
        return source if isinstance(source, Source) else cls((source,), read_entities(source))

    @property
    def stem(self) -> str:
        """The name that its results get, if that is free."""
        return file_stem(self.files[0]) if len(self.files) == 1 else self.entities.bids_name()

    @property
    def path(self) -> Path:
        """The file; for several, their name in the folder of the first."""
        return self.files[0] if len(self.files) == 1 else self.files[0].with_name(self.stem)


def absolute(path: str | Path) -> Path:
    """Return a whole path. Links are not followed, since a reader needs the name as given."""
    return Path(os.path.abspath(Path(path).expanduser()))  # noqa: PTH100


def signature(file: Path) -> str:
    """Return a digest of a recording's sizes and of samples of its bytes, which copying keeps."""
    digest = hashlib.sha256()
    for part in filter(Path.is_file, parts_of(file)):
        digest.update(str(size := part.stat().st_size).encode())
        with part.open("rb") as stream:
            for eighth in range(8):
                stream.seek(size * eighth // 8)
                digest.update(stream.read(2**14))
    return digest.hexdigest()


def find_sources(
    files: Iterable[str | Path] | str | Path, name_pattern: str | None = None
) -> list[Source]:
    """Return a source for each recording."""
    listed = [files] if isinstance(files, str | Path) else files
    paths = list(dict.fromkeys(map(absolute, listed)))
    if not paths:
        raise ValueError("files is empty. Check the pattern that lists the recordings.")
    return [Source((path,), read_entities(path, name_pattern)) for path in paths]
