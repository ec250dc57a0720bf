"""Finding the samples that a faulty sensor or logger wrote."""
