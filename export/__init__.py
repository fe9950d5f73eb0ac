"""A fitted SVM to a checked ONNX model file. Private."""
