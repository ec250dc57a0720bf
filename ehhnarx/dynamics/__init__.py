"""A frozen NARX system and everything that runs it."""
