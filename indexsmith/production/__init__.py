"""The production line: what is due, each stage of it, and the answers that a desk gives about it."""
