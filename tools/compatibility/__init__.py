"""The checks behind `tools/compat`."""
