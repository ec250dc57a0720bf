"""From stamped values to evenly spaced samples, for files and pandas objects alike."""
