"""The parts of `read_data`: a file becomes a `Table`, whose columns give channels and time."""
