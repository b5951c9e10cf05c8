# While this file is in <home>/dagster/, the home's steps run on Celery workers. See docs/cluster.md.
redis_url: {env: INDEXSMITH_REDIS_URL}
# A step goes to another worker once its own has been silent for this long. It is no limit on a step's length.
lost_after_seconds: 30
# A step that has been started this many times without ending fails, so that it cannot take down workers for ever.
max_attempts: 3
