"""Files that are no plain table, each flattened into one: XML, JSON, and tables of poses."""
