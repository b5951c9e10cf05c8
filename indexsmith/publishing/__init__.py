"""What clients receive: the bytes of each file, and how they appear."""
