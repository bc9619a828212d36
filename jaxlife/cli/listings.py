"""`jaxlife families`, `jaxlife datasets` and `jaxlife describe`."""

from argparse import Namespace

from jaxlife import datasets as bundled
from jaxlife.catalogue import registry
from jaxlife.cli.expressions import known_generators
from jaxlife.cli.inputs import load_data, own_names
from jaxlife.cli.output import Output
from jaxlife.data.description import describe as describe_sample
from jaxlife.inference.text import Display


def families(options: Namespace) -> Output:
    """The catalogue, and what --define adds to it."""
    own = own_names(options)
    named = {name: registry.family(name) for name in registry.families()} | dict(own.families)
    rows = [{"name": k, "parameters": f.parameters, "full_name": f.full_name} for k, f in named.items()]
    columns = {
        "name": list(named),
        "parameters": [", ".join(family.parameters) for family in named.values()],
        "full name": [family.full_name for family in named.values()],
    }
    note = f"Generators, as in --family 'marshall_olkin(weibull)': {', '.join(known_generators(own))}."
    return Output([Display("Named families", columns, [note])], rows, Display("", columns, []))


def describe(options: Namespace) -> Output:
    """Descriptive statistics."""
    (sample,) = load_data(options)[0].values()
    found = describe_sample(sample)
    columns = {"statistic": found.index.tolist(), "value": found.tolist()}
    return Output([Display(found.attrs["title"], columns, [])], found.to_dict())


def datasets(options: Namespace) -> Output:
    """The bundled data sets."""
    rows = [bundled.describe(name) for name in bundled.names()]
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    brief = {key: columns[key] for key in ("name", "n", "unit", "description")}
    notes = [f"{row['name']}: {row['source']}. {row['caveats']}" for row in rows]
    return Output([Display("Bundled data sets", brief, notes)], rows, Display("", columns, []))
