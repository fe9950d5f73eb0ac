"""What a model learns of its line sensors, and where to put them."""
