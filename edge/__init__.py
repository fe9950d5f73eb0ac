"""All that runs on the device. Private: the public names are in `hifloc`."""

import os

# Otherwise, importing onnxruntime writes an identifier to the home folder and reports its use.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
