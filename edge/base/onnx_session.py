"""onnxruntime as a small device wants it."""

from typing import Any

import onnxruntime


def open_session(data: bytes) -> Any:
    """On one thread, which does not spin while it waits."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = 4
    options.enable_cpu_mem_arena = False
    session = onnxruntime.InferenceSession(data, options, ["CPUExecutionProvider"])
    session._model_bytes = None  # kept only to fall back on another provider
    return session
