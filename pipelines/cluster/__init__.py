"""Steps on Celery workers, for a home that has dagster/celery.yaml. No other home imports Celery."""
