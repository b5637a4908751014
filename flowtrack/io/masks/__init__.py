"""Label masks, in 2D and 3D. They are read and written a frame at a time."""
