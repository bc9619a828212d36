"""`Family`, the generators, the named families and their look-up."""

from jaxlife.catalogue import named as named  # fills the registry, which generators need to accept names
