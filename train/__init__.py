"""Feeder simulation, fitting and evaluation. Private: the public names are in `hifloc`."""

from importlib.util import find_spec

from hifloc.edge.base.errors import HiflocError

if not all(map(find_spec, ("sklearn", "skl2onnx", "opendssdirect"))):
    raise HiflocError(
        "simulation and training are not part of the device install; add them with "
        "`pip install '.[train]'` in the hifloc source folder, or hifloc[train] from a wheel"
    )
