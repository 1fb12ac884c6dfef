"""Writing a B-scan as gprMax's tool outputfiles_merge does."""

import io
from collections.abc import Sequence
from contextlib import ExitStack

import h5py
import numpy as np

from gprbed.solvers.models.antennas import steps_of
from gprbed.solvers.models.model import Model, ModelOutput, nodes_of


def _add_other_results(merged: h5py.File, outputs: Sequence[bytes]) -> None:
    """Add what gprMax's own files hold beside receivers and sources, such as `tls/tl1`, by run on a last axis."""
    with ExitStack() as stack:
        files = [stack.enter_context(h5py.File(io.BytesIO(content))) for content in outputs]
        if not files:
            return
        names: list[str] = []
        files[0].visit(names.append)
        for name in (name for name in names if name.partition("/")[0] not in ("rxs", "srcs")):
            entries = [file.get(name) for file in files]
            if isinstance(entries[0], h5py.Group):
                merged.require_group(name)
            elif all(entry is not None and entry.shape == entries[0].shape for entry in entries):
                merged.create_dataset(name, data=np.stack([entry[()] for entry in entries], -1), dtype=entries[0].dtype)
            else:
                continue  # it stays in each run's own file
            merged[name].attrs.update(entries[0].attrs)
            if "Position" in entries[0].attrs:
                merged[f"trace_metadata/{name}/Position"] = [entry.attrs["Position"] for entry in entries]


def merged_output(model: Model, recorded: ModelOutput) -> bytes:
    """Return the file, with each field as `rxs/rx1/Ez` and so on, by sample and trace."""
    first = model.runs[0]
    domain = first.domain
    sources, receivers = nodes_of(model.runs)
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs.update(Title=model.title, gprMax=f"written by gprbed, solver {recorded.solver}", MergedOutput=True)
        file.attrs.update(Iterations=domain.steps, dt=domain.step, dx_dy_dz=domain.cell, nx_ny_nz=domain.shape)
        file.attrs.update(nrx=len(first.receivers), nsrc=len(first.sources), ntraces=len(model.runs))
        file.attrs["srcsteps"], file.attrs["rxsteps"] = steps_of(first.placing, domain)
        for number, (receiver, fields) in enumerate(zip(first.receivers, recorded.fields, strict=True), start=1):
            group = file.create_group(f"rxs/rx{number}")
            words = receiver.command.words
            if receiver.command.name == "rx" and words[3:]:
                name = words[3]
            else:
                name = f"Rx({','.join(map(str, receiver.node))})"
            group.attrs.update(Name=name, Position=receiver.node * domain.cell, GridPosition=receiver.node)
            for field, values in fields.items():
                time_offset = 0.0 if field.startswith("E") else -domain.step / 2
                group[field] = values
                group[field].attrs.update(Quantity=field, SampleInterval=domain.step, TimeSampleOffset=time_offset)
        for kind, nodes in (("srcs/src", sources), ("rxs/rx", receivers)):
            for number, path in enumerate(np.swapaxes(nodes, 0, 1), start=1):
                file[f"trace_metadata/{kind}{number}/Position"] = path * domain.cell
                file[f"trace_metadata/{kind}{number}/GridPosition"] = path
        for number, source in enumerate(first.sources, start=1):
            kind = source.command.name.title().replace("_", "")
            file[f"trace_metadata/srcs/src{number}"].attrs.update(
                Type=kind, Polarisation=source.command.words[0].lower()
            )
        _add_other_results(file, recorded.outputs)
    return content.getvalue()
