"""The parts of `read_data`: a file becomes a `FileTable`, whose columns give channels and time."""
