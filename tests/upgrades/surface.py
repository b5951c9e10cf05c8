"""Prints the names that programs may rely on, as JSON. Any release can run it."""

import json

from indexsmith.cli import commands
from indexsmith.inputs.tables import TABLES
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.settings import parse_settings


def names():
    from pipelines.definitions import defs

    for name, command in commands.commands.items():
        yield f"command {name}"
        for place, parameter in enumerate(command.params):
            is_option = parameter.param_type_name == "option"
            yield from (f"flag {name} {each}" for each in parameter.opts) if is_option else [f"argument {name} {place}"]
    yield from (f"column {table.name}.{column.name}" for table in TABLES.values() for column in table.columns)
    settings = parse_settings({})
    for section, model in (*BUILT_IN.items(), ("gates", settings.gates), ("desk", settings.desk)):
        yield from (f"setting {section}.{name}" for name in type(model).model_fields)
    repository = (defs() if callable(defs) else defs).get_repository_def()
    yield from (f"asset {key.to_user_string()}" for key in repository.asset_graph.get_all_asset_keys())
    yield from (f"job {job.name}" for job in repository.get_all_jobs() if not job.name.startswith("__"))
    yield from (f"schedule {each.name}" for each in repository.schedule_defs)
    yield from (f"sensor {each.name}" for each in repository.sensor_defs)


if __name__ == "__main__":
    print(json.dumps(sorted(names())))
