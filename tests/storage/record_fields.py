"""`python -m tests.storage.record_fields` rewrites record_fields.txt, the listing of the stored format."""

import pkgutil
import re
from importlib import import_module
from pathlib import Path

from gasservice.storage import records
from gasservice.storage.records.base import Record
from gasservice.storage.schema import FORMAT_VERSION

LISTING = Path(__file__).with_suffix(".txt")


def record_classes():
    modules = [import_module(f"{records.__name__}.{module.name}") for module in pkgutil.iter_modules(records.__path__)]
    classes = {value for module in modules for value in vars(module).values() if isinstance(value, type)}
    return sorted((cls for cls in classes if issubclass(cls, Record)), key=lambda cls: cls.__name__)


def field_lines(record_class):
    for name, field in sorted(record_class.model_fields.items()):
        annotation = field.annotation.__name__ if type(field.annotation) is type else str(field.annotation)
        plain = re.sub(r"<class '(.*)'>", r"\1", re.sub(r"\w+\.", "", annotation))
        default = "" if field.is_required() else f" = {field.get_default(call_default_factory=True)!r}"
        yield f"{record_class.__name__}.{field.alias or name}: {plain}{default}"


def listing():
    return [f"format {FORMAT_VERSION}", *(line for cls in record_classes() for line in field_lines(cls))]


if __name__ == "__main__":
    LISTING.write_text("\n".join(listing()) + "\n")
