# Read by `dagster dev -w workspace.yaml` when DAGSTER_HOME is not set: it keeps the run history in the Indexsmith home.
storage:
  custom:
    module: resources.instance
    class: HomeStorage
telemetry:
  enabled: false
