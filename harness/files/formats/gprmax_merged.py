"""Writing a B-scan as gprMax's tool outputfiles_merge does."""

import io

import h5py
import numpy as np

from gprbed.solvers.models.antennas import steps_of
from gprbed.solvers.models.model import Model, Recorded, nodes_of


def merged_output(model: Model, recorded: Recorded) -> bytes:
    """Return the file, with each field as `rxs/rx1/Ez` and so on, by sample and trace."""
    first, content = model.runs[0], io.BytesIO()
    domain, (sources, receivers) = first.domain, nodes_of(model.runs)
    with h5py.File(content, "w") as file:
        file.attrs.update(Title=model.title, gprMax=f"written by gprbed, solver {recorded.solver}", MergedOutput=True)
        file.attrs.update(Iterations=domain.steps, dt=domain.step, dx_dy_dz=domain.cell, nx_ny_nz=domain.shape)
        file.attrs.update(nrx=len(first.receivers), nsrc=len(first.sources), ntraces=len(model.runs))
        file.attrs["srcsteps"], file.attrs["rxsteps"] = steps_of(first.commands, domain)
        for number, (receiver, fields) in enumerate(zip(first.receivers, recorded.fields, strict=True), start=1):
            group, words = file.create_group(f"rxs/rx{number}"), receiver.command.words
            name = (
                words[3] if receiver.command.name == "rx" and words[3:] else f"Rx({','.join(map(str, receiver.node))})"
            )
            group.attrs.update(Name=name, Position=receiver.node * domain.cell, GridPosition=receiver.node)
            for field, values in fields.items():
                late = 0.0 if field.startswith("E") else -domain.step / 2
                group[field] = values
                group[field].attrs.update(Quantity=field, SampleInterval=domain.step, TimeSampleOffset=late)
        for kind, nodes in (("srcs/src", sources), ("rxs/rx", receivers)):
            for number, path in enumerate(np.swapaxes(nodes, 0, 1), start=1):
                file[f"trace_metadata/{kind}{number}/Position"] = path * domain.cell
                file[f"trace_metadata/{kind}{number}/GridPosition"] = path
    return content.getvalue()
