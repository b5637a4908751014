"""Data that comes as objects of Python."""
