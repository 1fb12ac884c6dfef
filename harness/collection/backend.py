"""What lets `xarray.open_dataset` open a collection's folder. xarray imports it unasked, so it stays light."""

import os
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint


class CollectionBackend(BackendEntrypoint):
    description = "Open a folder that `gprbed generate` made"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        from .reading import open_collection

        return open_collection(filename_or_obj).to_xarray().drop_vars(drop_variables or [], errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if not (isinstance(filename_or_obj, str | os.PathLike) and Path(filename_or_obj).is_dir()):
            return False
        from .layout import is_collection

        return is_collection(Path(filename_or_obj))
