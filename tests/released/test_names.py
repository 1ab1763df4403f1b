"""Released Python names import from where they were, and take the same calls.

A line of names.txt is a name and its parameters: `*` marks a keyword-only one, and `=` a default.
"""

import inspect
from pathlib import Path
from pkgutil import resolve_name


def test_every_released_name_takes_the_calls_that_it_took():
    broken = []
    for line in Path(__file__).with_name("names.txt").read_text().splitlines():
        name, *parameters = line.split()
        try:
            found = resolve(name)
            if parameters:
                takes(inspect.signature(found), parameters)
        except (ImportError, AttributeError, TypeError, AssertionError) as error:
            broken.append(f"{line}: {error}")
    assert not broken


def resolve(name):
    """A dataclass's field with no default is no attribute of the class."""
    owner, _, field = name.rpartition(".")
    fields = getattr(resolve_name(owner), "__dataclass_fields__", {}) if ":" in owner else {}
    return fields.get(field) or resolve_name(name)


def takes(signature, parameters):
    positional = [each.strip("=") for each in parameters if not each.startswith("*")]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(**{each.strip("*="): None for each in parameters})
    signature.bind(**{each.strip("*"): None for each in parameters if not each.endswith("=")})
