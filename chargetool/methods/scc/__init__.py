"""Self-consistent-charge tight binding."""
