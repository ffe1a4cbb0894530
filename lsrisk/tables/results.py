"""The result store: `<table>/<date>/part-<n>.parquet`, and `manifests/<date>.json`."""

import contextlib
import datetime
import json
import re
import uuid
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow.dataset as ds

from lsrisk.errors import InputError, StorageError, suggestion
from lsrisk.tables.locations import Location, absolute, filesystem, shown
from lsrisk.tables.parquet import write_bytes, write_parquet
from lsrisk.tables.schema import VERSION_KEY, TableSchema
from lsrisk.tables.schemas import RESULT_TABLES

_OWN_FILE = re.compile(r".*/part-\d{5,}\.parquet")


@dataclass(frozen=True)
class ResultStore:
    """One run's writer. Workers stage parts; a date is published once all of them are there."""

    location: str
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def _staging(self) -> str:
        return f"_staging/{self.run_id}"

    def stage(
        self, schema: TableSchema, date: datetime.date, part: int, rows: pd.DataFrame
    ) -> None:
        """Writing a part again, as a retried task does, replaces it."""
        name = f"{self._staging}/{schema.name}/{date}/part-{part:05d}.parquet"
        write_parquet(schema, rows, f"{self.location}/{name}")

    def publish(self, date: datetime.date, parts: dict[str, int], manifest: dict[str, Any]) -> None:
        """Replace the date's tables by the staged ones, given how many parts each must have."""
        system, root = filesystem(self.location)
        system.invalidate_cache()
        staged = {table: system.find(f"{root}/{self._staging}/{table}/{date}") for table in parts}
        staged = {
            table: list(filter(_OWN_FILE.fullmatch, files)) for table, files in staged.items()
        }
        if any(len(staged[table]) != count for table, count in parts.items()):
            raise StorageError(
                f"{shown(self.location)}: the workers' files for {date} are not here; "
                "the output must be storage that the workers and this machine share"
            )
        try:
            with contextlib.suppress(FileNotFoundError):
                system.rm_file(f"{root}/manifests/{date}.json")
            for table, files in staged.items():
                folder = f"{root}/{table}/{date}"
                system.makedirs(folder, exist_ok=True)
                for old in filter(_OWN_FILE.fullmatch, system.find(folder, maxdepth=1)):
                    system.rm_file(old)
                for file in files:
                    system.mv(file, f"{folder}/{file.rsplit('/', 1)[1]}")
        except OSError as error:
            raise StorageError(
                f"{shown(self.location)}: {date} cannot be published: {error}"
            ) from error
        versions = {schema.name: schema.format_version for schema in RESULT_TABLES}
        content = json.dumps({"date": str(date), "format_versions": versions, **manifest}, indent=2)
        write_bytes(content.encode(), f"{self.location}/manifests/{date}.json")

    def discard_staging(self) -> None:
        system, root = filesystem(self.location)
        with contextlib.suppress(OSError):
            system.rm(f"{root}/{self._staging}", recursive=True)
        # This fails, as it should, while another run has files there.
        with contextlib.suppress(OSError):
            system.rmdir(f"{root}/_staging")


def read_results(location: Location, table: str = "valuations") -> pd.DataFrame:
    """One result table for all dates, with `date` as datetime64."""
    schemas = {schema.name: schema for schema in RESULT_TABLES}
    if table not in schemas:
        raise InputError(f"there is no result table '{table}'; {suggestion(table, schemas)}")
    folder = f"{absolute(location)}/{table}"
    system, path = filesystem(folder)
    files = sorted(filter(_OWN_FILE.fullmatch, system.find(path)))
    if not files:
        raise InputError(f"{shown(folder)}: there are no results")
    dataset = ds.dataset(files, filesystem=system, format="parquet")
    for part in dataset.get_fragments():
        version = int((part.physical_schema.metadata or {}).get(VERSION_KEY, 0))
        if version > schemas[table].format_version:
            raise InputError(f"{shown(part.path)}: format {version} needs a newer lsrisk")
    frame: pd.DataFrame = dataset.to_table().to_pandas(date_as_object=False)
    return frame
