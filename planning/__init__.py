"""The mathematical programs: arrays in, deployment out."""
