"""The run's side: dagster-celery's loop sends each step to Redis, and waits for a worker's answer."""

# Celery and dagster-celery have no types, and may not be installed.
# mypy: disable-error-code="import-untyped, import-not-found, no-untyped-call, misc, assignment"

import sys
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import dagster as dg
from celery import Celery
from celery.exceptions import TaskRevokedError
from celery.result import AsyncResult
from dagster._core.code_pointer import CustomPointer, ModuleCodePointer
from dagster._core.definitions.reconstruct import ReconstructableJob, ReconstructableRepository
from dagster._core.execution.context.system import IStepContext, PlanOrchestrationContext
from dagster._core.execution.plan.objects import StepFailureData, UserFailureData
from dagster._core.execution.plan.plan import ExecutionPlan
from dagster._core.execution.plan.state import KnownExecutionState
from dagster._core.execution.plan.step import ExecutionStep
from dagster._core.execution.retries import RetryMode
from dagster._core.execution.step_dependency_config import StepDependencyConfig
from dagster._grpc.types import ExecuteStepArgs
from dagster._serdes import pack_value
from dagster._utils.error import serializable_error_info_from_exc_info
from dagster_celery import core_execution_loop
from dagster_celery.config import TASK_EXECUTE_PLAN_NAME
from dagster_celery.executor import CeleryExecutor
from dagster_celery.make_app import make_app
from kombu.exceptions import OperationalError
from redis import RedisError

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from pipelines.cluster.settings import Cluster

_ANSWER_SECONDS = 10

# The loop's own pause, a second between any two steps, is longer than most steps.
core_execution_loop.TICK_SECONDS = 0.1


def executor_definition(cluster: Cluster, home: Home, snapshot: int) -> dg.ExecutorDefinition:
    @dg.executor(name="celery")
    def on_workers(context: dg.InitExecutorContext) -> dg.Executor:
        return Dispatcher(cluster, home, snapshot)

    return on_workers


def celery_app(cluster: Cluster) -> Celery:
    return make_app(CeleryExecutor(**_arguments(cluster)).app_args())


def require_worker(cluster: Cluster) -> None:
    """A scheduled run can wait for workers. A person at a terminal would rather be told."""
    with celery_app(cluster) as app:
        try:
            with app.connection() as connection:
                connection.ensure_connection(max_retries=0)
                answers = app.control.ping(timeout=_ANSWER_SECONDS, limit=1, connection=connection)
        except (OperationalError, RedisError) as error:
            raise IndexsmithError(f"Redis cannot be used: {error} Check that it runs, and its URL.") from None
    if not answers:
        raise IndexsmithError("No worker answers. Start one with `python -m pipelines.cluster.worker`.")


def _arguments(cluster: Cluster) -> dict[str, Any]:
    url = cluster.redis_url
    return {"retries": RetryMode.DISABLED, "broker": url, "backend": url, "config_source": cluster.celery_options()}


class _GoesOnAfterStops(ExecutionPlan):
    """As on one machine, a step starts once those before it have given their results. dagster-celery has no setting."""

    def start(self, *arguments: Any, **options: Any) -> Any:
        options["step_dependency_config"] = StepDependencyConfig(require_upstream_step_success=False)
        return super().start(*arguments, **options)


class Dispatcher(CeleryExecutor):
    def __init__(self, cluster: Cluster, home: Home, snapshot: int) -> None:
        super().__init__(**_arguments(cluster))
        self._home, self._snapshot = home, snapshot

    def execute(self, plan_context: PlanOrchestrationContext, execution_plan: ExecutionPlan) -> Iterator[Any]:
        plan = _GoesOnAfterStops._make(execution_plan)
        yield from core_execution_loop.core_celery_execution_loop(plan_context, plan, self._send)

    def _send(
        self,
        app: Celery,
        context: PlanOrchestrationContext,
        step: ExecutionStep,
        queue: str,
        priority: int,
        known_state: KnownExecutionState,
    ) -> "SentStep":
        job = self._job(context.dagster_run)
        arguments = ExecuteStepArgs(
            job_origin=job.get_python_origin(),
            run_id=context.run_id,
            step_keys_to_execute=[step.key],
            instance_ref=context.instance.get_ref(),
            retry_mode=self.retries.for_inner_plan(),
            known_state=known_state,
        )
        result = app.send_task(TASK_EXECUTE_PLAN_NAME, (pack_value(arguments), job.to_dict()), queue=queue)
        return SentStep(result, context.for_step(step))

    def _job(self, run: dg.DagsterRun) -> ReconstructableJob:
        """How a worker rebuilds the job: from the snapshot that it was built from here, so with the same partitions."""
        rebuild = ModuleCodePointer("pipelines.cluster.steps", "definitions_for", None)
        pointer = CustomPointer(rebuild, [run.run_id, str(self._home.root), self._snapshot, version("indexsmith")], [])
        return ReconstructableJob(
            ReconstructableRepository(pointer),
            run.job_name,
            run.resolved_op_selection,
            run.asset_selection,
            run.asset_check_selection,
        )


class SentStep:
    """Celery's result, with a task that failed turned into a step that failed.

    Given the bare error, dagster-celery starts no more steps and yet waits for them all, for ever.
    """

    def __init__(self, result: AsyncResult, context: IStepContext) -> None:
        self._result, self._context, self._revoked = result, context, False

    def revoke(self) -> None:
        """A cancelled run waits for no worker, as there may be none left to answer."""
        self._result.revoke()
        self._revoked = True

    def ready(self) -> bool:
        return self._revoked or self._result.ready()

    def get(self) -> list[str]:
        """The step's events, serialised."""
        try:
            if self._revoked:
                raise TaskRevokedError
            return list(self._result.get())
        except TaskRevokedError:
            raise
        except Exception as error:
            cause = UserFailureData("worker", f"{self._context.step.key}: {error}")
            failure = StepFailureData(serializable_error_info_from_exc_info(sys.exc_info()), cause)
            return [dg.serialize_value(dg.DagsterEvent.step_failure_event(self._context, failure))]
        finally:
            self._result.forget()
