"""onnxruntime as a small device wants it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import onnxruntime

_ON_DISK = "/var/tmp"  # /tmp is often memory
_LEAST_PAGED_BYTES = 4096  # a page


def _options() -> Any:
    """One thread, which does not spin while it waits."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = 4
    options.enable_cpu_mem_arena = False
    # For one row at a time, both only slow the start, and packing copies the weights.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.add_session_config_entry("session.disable_prepacking", "1")
    return options


def _session(source: bytes | Path, options: Any) -> Any:
    session = onnxruntime.InferenceSession(source, options, ["CPUExecutionProvider"])
    session._model_bytes = None  # kept only to fall back on another provider
    return session


def open_session(data: bytes) -> Any:
    return _session(data, _options())


def open_paged_session(data: bytes) -> Any:
    """Its weights stay on the disk until they are used, if there is room for them.

    They are mapped from a deleted copy, which nothing can change under the session.
    """
    import tempfile

    # onnxruntime's errors share no base class. One that the model causes comes again below.
    with suppress(Exception), tempfile.TemporaryDirectory(prefix="hifloc-", dir=_ON_DISK) as folder:
        copy, writing = Path(folder, "graph.onnx"), _options()
        writing.optimized_model_filepath = str(copy)
        for key, value in (("file_name", "weights"), ("min_size_in_bytes", _LEAST_PAGED_BYTES)):
            writing.add_session_config_entry(
                f"session.optimized_model_external_initializers_{key}", str(value)
            )
        _session(data, writing)
        return _session(copy, _options())
    return open_session(data)
