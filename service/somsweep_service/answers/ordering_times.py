"""Which models have the table of ordering times. Plug-ins get it by the name of an output."""

from somsweep_storage.records import Layout

OUTPUT = "ordering_time"


def apply_to(layout: Layout) -> bool:
    """Tell whether a model has the table of ordering times."""
    return layout.outputs.get(OUTPUT, "series") != "series"
