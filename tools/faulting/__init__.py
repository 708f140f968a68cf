"""The long fault run, which `tools/faults` starts."""
