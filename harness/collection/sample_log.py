"""The account of a collection's samples, from which its index is written. Records wait on disk, not in memory."""

import csv
import json
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from .layout import as_text, sample_file
from .storage import read_summary

_FIRST = ("sample", "split", "status", "seed", "redraws")
_LAST = ("file", "message")
_FEATURES = ("targets", "depth_m")
_MOST_REASONS = 200


def _tally(counter: Counter[str], counts: Mapping[str, int]) -> None:
    counter.update({text: n for text, n in counts.items() if text in counter or len(counter) < _MOST_REASONS})


def commonest(counter: Counter[str], most: int = 5) -> dict[str, int]:
    return dict(sorted(counter.items(), key=lambda entry: (-entry[1], entry[0]))[:most])


class SampleLog:
    """Takes records in any order, and gives them back by number."""

    def __init__(self, count: int, spool: IO[bytes]) -> None:
        self._spool, self._offsets = spool, array("q", [-1]) * count
        self._keys: set[str] = set()
        self._last_layout = ""
        self._variables: dict[str, dict[str, Any]] = {}
        self.done = 0

    def __contains__(self, number: int) -> bool:
        return self._offsets[number] >= 0

    def add(self, record: Mapping[str, Any], layout: str) -> None:
        self._offsets[record["sample"]] = self._spool.seek(0, 2)
        self._spool.write(json.dumps(record).encode() + b"\n")
        self._keys.update(record["values"])
        self.done += 1
        if layout != self._last_layout:
            self._last_layout = layout
            for name, entry in json.loads(layout).items():
                self._widen(name, entry)

    def add_stored(self, folder: Path, number: int) -> None:
        """Enter a sample that the folder already holds, unless its file is damaged."""
        summary = read_summary(folder / sample_file(number))
        if summary and summary[0].get("sample") == number:
            self.add(*summary)

    def _widen(self, name: str, entry: dict[str, Any]) -> None:
        known = self._variables.setdefault(name, entry)
        known["shape"] = list(map(max, known["shape"], entry["shape"]))
        if known.get("checksum") != entry.get("checksum"):
            known.pop("checksum", None)

    def variables(self) -> dict[str, dict[str, Any]]:
        """Return each array's dimensions and largest shape. A `shared` one is the same in every sample."""
        return {
            name: {key: entry[key] for key in ("dims", "shape", "dtype", "units")} | {"shared": "checksum" in entry}
            for name, entry in sorted(self._variables.items())
        }

    def records(self) -> Iterator[dict[str, Any] | None]:
        for offset in self._offsets:
            yield None if offset < 0 else self._record_at(offset)

    def _record_at(self, offset: int) -> dict[str, Any]:
        self._spool.seek(offset)
        return dict(json.loads(self._spool.readline()))

    def write_index(self, file: IO[str], splits: Iterator[str]) -> dict[str, Any]:
        """Write the table of the samples that are entered, and return their totals."""
        keys = [key for key in _FEATURES if key in self._keys] + sorted(self._keys - set(_FEATURES))
        writer = csv.DictWriter(file, [*_FIRST, *keys, *_LAST], extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        tallies: dict[str, Counter[str]] = {
            n: Counter() for n in ("status", "splits", "rejections", "warnings", "errors")
        }
        redrawn = 0
        for record, split in zip(self.records(), splits, strict=False):
            if record is None:
                continue
            made, redraws = record["status"] == "ok", sum(record["rejections"].values())
            where = {"split": split, "file": sample_file(record["sample"])} if made else {}
            row = {**record, **record["values"], **where, "redraws": redraws}
            writer.writerow({name: as_text(cell) for name, cell in row.items()})
            redrawn += redraws
            tallies["status"][record["status"]] += 1
            tallies["splits"][split] += made
            _tally(tallies["rejections"], record["rejections"])
            _tally(tallies["warnings"], dict.fromkeys(record.get("warnings", ()), 1))
            _tally(tallies["errors"], {} if made else {record["message"]: 1})
        status = tallies.pop("status")
        counts = {"samples": status["ok"], "failed": status["failed"], "impossible": status["impossible"]}
        return counts | {"redrawn": redrawn} | {name: commonest(tally) for name, tally in tallies.items()}
