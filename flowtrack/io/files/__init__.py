"""From a path to text, and outputs that are written whole or not at all."""
