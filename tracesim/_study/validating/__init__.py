"""A model against measurements: validation and calibration."""
