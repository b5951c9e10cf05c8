"""Holdings rolled forward through prices and events, and the returns that they earn."""
