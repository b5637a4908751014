"""Formulations and terms outside Python code: in a TOML file, or in the words of a command line.

`names` finds their classes, `values` reads and spells their parameters, and `file` holds both.
"""

from flowtrack.config.file import Config, read_config, write_config

__all__ = ["Config", "read_config", "write_config"]
