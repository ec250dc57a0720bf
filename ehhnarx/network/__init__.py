"""The EHH network as a static function. Nothing here knows of time."""
