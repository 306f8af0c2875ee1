"""Make an empty store."""

import json
import math
import warnings
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from gridrunner.store import schema
from gridrunner.store.checkpoint import CHECKPOINTS
from gridrunner.store.frame import (
    FORMAT_KEY,
    FORMAT_VERSION,
    INPUTS,
    ROOT,
    SPARE,
    Frame,
    group_metadata,
    write_spare,
)
from gridrunner.store.layout import Layout
from gridrunner.store.location import Location
from gridrunner.study.study import ResolvedStudy


def create_store(location: Location, study: ResolvedStudy, layout: Layout) -> None:
    """Replace any store that is there. Whenever this is cut short, another run can start again."""
    files = _files_of_empty_store(study, layout)
    folders = {key.partition("/")[0] for key in files if key != ROOT}
    # Whatever else the user keeps in the folder is left alone.
    ours = sorted({*Frame(location).own_nodes(), *folders, SPARE, CHECKPOINTS})
    location.write(
        ROOT, group_metadata(**{FORMAT_KEY: FORMAT_VERSION, "replacing": ours}), durable=True
    )
    for child in set(ours) & set(location.children() or ()):
        location.files.rm(location / child, recursive=True)
    write_spare(location, files)
    for key in sorted(files, key=lambda key: key == ROOT):
        location.write(key, files[key], durable=key == ROOT)


def count_files(study: ResolvedStudy, layout: Layout) -> int:
    """In the finished store."""
    counts, arrays = dict(zip(study.grid.sizes, layout.counts, strict=True)), schema.arrays(study)
    chunks = layout.blocks + sum(math.prod(map(counts.__getitem__, x.grid_dims)) for x in arrays)
    wholes = len(schema.coordinates(study)) + len(study.inputs.files)  # Metadata and one chunk.
    groups = 2 + bool(study.inputs.files)  # The root, the spare and the inputs.
    return chunks + len(arrays) + 1 + 2 * wholes + groups + 1  # With status and the archive.


def _files_of_empty_store(study: ResolvedStudy, layout: Layout) -> dict[str, bytes]:
    attributes = schema.study_attributes(study) | {
        FORMAT_KEY: FORMAT_VERSION,
        "variables": json.dumps([array.name for array in schema.arrays(study)]),
        "input_files": json.dumps(list(study.inputs.files)),
        "versions": json.dumps([]),
        "causes": json.dumps({}),
    }
    if layout.batch_shape:
        attributes["batch_shape"] = json.dumps(layout.batch_shape)
    memory: dict[str, Any] = {}
    group = zarr.create_group(memory, zarr_format=3, attributes=attributes)

    def add(name: str, dims: tuple[str, ...], attrs: dict[str, Any], **options: Any) -> Any:
        return group.create_array(
            name,
            dimension_names=dims,
            attributes=attrs,
            # Without the checksum, a flipped bit reads as a wrong number.
            compressors=[ZstdCodec(level=1), Crc32cCodec()],
            # Flat names, because HPC quotas count folders.
            chunk_key_encoding={"name": "default", "separator": "."},
            config={"write_empty_chunks": True},
            **options,
        )

    def add_whole(name: str, variable: schema.Variable) -> None:
        dims, data, attrs = variable
        dtype = str if data.dtype == object else data.dtype
        add(name, dims, attrs, shape=data.shape, chunks=data.shape, dtype=dtype)[...] = data

    coordinates = schema.coordinates(study)
    for name, variable in coordinates.items():
        add_whole(name, variable)
    for number, (name, digest) in enumerate(study.inputs.digests().items()):
        data = np.frombuffer(study.inputs.files[name], np.uint8)
        about = {"name": name, "sha256": digest}
        add_whole(f"{INPUTS}/{number}", schema.Variable((f"byte_{number}",), data, about))

    dims = tuple(study.grid.sizes)
    linked = {"coordinates": " ".join(name for name, x in coordinates.items() if x.dims != (name,))}
    steps = dict(zip(dims, layout.block_shape, strict=True))
    for array in schema.arrays(study):
        shape, chunks = (
            tuple(sizes[dim] for dim in array.grid_dims) + array.measure.own_shape
            for sizes in (study.grid.sizes, steps)
        )
        add(
            array.name,
            array.dims,
            array.attrs | linked,
            dtype="float64",
            fill_value=np.nan,
            shape=shape,
            chunks=chunks,
        )
    cells = {"shape": layout.shape, "chunks": layout.block_shape}
    add(schema.STATUS, dims, schema.STATUS_ATTRIBUTES | linked, dtype="int8", fill_value=0, **cells)
    with warnings.catch_warnings():
        # Zarr warns that it is not yet in the standard, but xarray warns if it is missing.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(memory)
    return {key: buffer.to_bytes() for key, buffer in memory.items()}
