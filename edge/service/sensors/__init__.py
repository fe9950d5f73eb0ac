"""Line sensors, live: a sensor's own service, and the head's link to them."""
