"""A model file and the detector, as a relay's firmware takes them. See docs/plugin.md."""

from importlib.util import find_spec

from hifloc.edge.base.errors import HiflocError

if not find_spec("onnx"):
    raise HiflocError(
        "export is not part of the device install; add it with `pip install '.[export]'` in the "
        "hifloc source folder, or hifloc[export] from a wheel"
    )
