"""Dagster resources over the home: the production line, the webhook and the instance."""
