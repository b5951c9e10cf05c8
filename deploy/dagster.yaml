# Dagster's run history in Postgres. Copy this file into <home>/dagster/; see docs/cluster.md.
storage:
  postgres:
    postgres_db:
      scheme: postgresql+psycopg2
      hostname: {env: INDEXSMITH_POSTGRES_HOST}
      port: {env: INDEXSMITH_POSTGRES_PORT}
      db_name: {env: INDEXSMITH_POSTGRES_DB}
      username: {env: INDEXSMITH_POSTGRES_USER}
      password: {env: INDEXSMITH_POSTGRES_PASSWORD}
      params: {connect_timeout: 10}
telemetry:
  enabled: false
