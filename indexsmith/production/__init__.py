"""Making results: what is due, each stage of a review, levels, the checks that hold them, and publishing."""
