"""A finished recording in a folder of results, and the way back to its data."""

from dataclasses import dataclass
from glob import escape
from pathlib import Path
from typing import Any

from ..inputs.channels import Instance
from ..inputs.files.entities import Entities
from ..inputs.files.records import MODEL, entities_of
from ..io.files import read_estimator
from .pipeline import prepare
from .settings import PATHS, Settings
from .sources import Source, absolute, signature


@dataclass(frozen=True)
class Result:
    """A recording's name, its folder of results and its record. It is small enough to send."""

    name: str
    folder: Path
    record: dict[str, Any]

    @property
    def entities(self) -> Entities:
        """The subject, session, task and run."""
        return entities_of(self.record)

    def read_model(self) -> Any:
        """Return the fitted estimator."""
        return read_estimator(self.folder / f"{self.name}{MODEL}")

    def read_data(self, data: str | Path | None = None, **changes: Any) -> Instance:
        """Read and prepare the recording as it was fitted, but for ``changes`` of the settings.

        It is sought where it was, where it would be if it had moved with the results, and in the
        folder ``data``.
        """
        marks = self.record.get("files", {self.record["source"]: None})
        files = tuple(self._find(Path(file), mark, data) for file, mark in marks.items())
        settings = self.record["settings"] | changes
        for key in PATHS:
            if settings.get(key) and (path := Path(settings[key])).is_absolute():
                settings[key] = next(filter(Path.exists, self._places(path, data)), path)
        return prepare(Source(files, self.entities), Settings(**settings))[0]

    def _places(self, path: Path, data: str | Path | None) -> list[Path]:
        """Return where a file may be now, the likeliest first."""
        places = [] if data is None else sorted(absolute(data).rglob(escape(path.name)))
        way = self.record.get("relative", {}).get(str(path))
        moved = [absolute(self.folder.resolve() / way)] if way else []
        return [path, *moved, *places]

    def _find(self, path: Path, mark: str | None, data: str | Path | None) -> Path:
        found = list(filter(Path.exists, self._places(path, data)))
        for place in found:
            if mark is None or signature(place) == mark:
                return place
        if found:
            raise ValueError(f"{found[0]} has changed since it was fitted. Run it again.")
        raise FileNotFoundError(
            f"The recording of {self.name} is no longer at {path}. Name the folder that holds it "
            "now (--data)."
        )
