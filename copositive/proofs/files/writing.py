"""Write the container that `archive.py` reads."""

import json
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy

from copositive.files import replacing
from copositive.proofs.files.archive import FORMAT, HEADER, VERSION, Arrays
from primal_recovery.basics.options import FilePath


def write_archive(
    path: FilePath, header: dict[str, Any], arrays: Arrays, *, private: bool = False
) -> None:
    """Write the file whole or not at all. The same content gives the same bytes."""
    with replacing(path, private=private) as stream, zipfile.ZipFile(stream, "w") as archive:
        text = json.dumps({"format": FORMAT, "version": VERSION, **header}, indent=1)
        archive.writestr(zipfile.ZipInfo(HEADER), text)
        for name, array in arrays.items():
            little_endian = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                npy.write_array(member, little_endian, version=(1, 0), allow_pickle=False)
