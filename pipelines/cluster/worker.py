"""`python -m pipelines.cluster.worker`: run the steps of a home's runs on this machine."""

import sys
from pathlib import Path

import click

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from pipelines.cluster.settings import FILE_NAME, cluster_of
from resources.instance import prepare


@click.command(context_settings={"ignore_unknown_options": True})
@click.option("--home", "root", type=click.Path(exists=True, path_type=Path), envvar="INDEXSMITH_HOME", required=True)
@click.argument("celery_options", nargs=-1, type=click.UNPROCESSED)
def worker(root: Path, celery_options: tuple[str, ...]) -> None:
    """Run steps until stopped. Other options, such as --concurrency and --hostname, go to `celery worker`."""
    try:
        home = Home.open(root)
        if (cluster := cluster_of(home)) is None:
            raise IndexsmithError(f"{home.dagster} has no {FILE_NAME}. Copy deploy/*.yaml into it.")
        prepare(home)
    except IndexsmithError as error:
        sys.exit(f"Error: {error}")
    from pipelines.cluster.steps import worker_app

    worker_app(cluster).worker_main(["worker", "--without-mingle", "--without-gossip", *celery_options])


if __name__ == "__main__":
    worker()
