"""Arrays, in memory or in NumPy's files."""
