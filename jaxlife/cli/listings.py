"""`jaxlife families` and `jaxlife datasets`."""

from argparse import Namespace

from jaxlife import datasets as bundled
from jaxlife.catalogue import registry
from jaxlife.cli.output import Output
from jaxlife.inference.text import Display


def families(options: Namespace) -> Output:
    """The catalogue."""
    named = list(map(registry.family, registry.families()))
    rows = [{"name": f.name, "parameters": f.parameters, "full_name": f.full_name} for f in named]
    columns = {
        "name": registry.families(),
        "parameters": [", ".join(family.parameters) for family in named],
        "full name": [family.full_name for family in named],
    }
    return Output([Display("Named families", columns, [])], rows)


def datasets(options: Namespace) -> Output:
    """The bundled data sets."""
    rows = [bundled.describe(name) for name in bundled.names()]
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    brief = {key: columns[key] for key in ("name", "n", "unit", "description")}
    notes = [f"{row['name']}: {row['source']}. {row['caveats']}" for row in rows]
    return Output([Display("Bundled data sets", brief, notes)], rows, Display("", columns, []))
