"""Functions from a Run to a Result. No files, no printing."""
