"""Adding and removing neurons: one path of growing models."""
