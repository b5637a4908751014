"""What the rows of a table mean, whichever kind of file they came from."""
