"""The files of Berclaz et al.'s program."""
