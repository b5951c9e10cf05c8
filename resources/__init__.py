"""Dagster resources over the home: its snapshots, the webhook and the instance."""
