"""A fitted SVM to a checked ONNX model file, and that to a relay's graphs. Private."""
