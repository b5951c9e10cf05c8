"""What people decide and watch: decisions, restating, verifying, status and alerts, and the inbox."""
