"""The models. Every module or folder here defines a built-in one as `MODEL`."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from somsweep_kernels.model import Model
from somsweep_kernels.plugins import Plugins, load_plugins


@cache
def all_models() -> dict[str, Model[Any]]:
    """Return the built-in models and those of other packages, by name."""
    return built_in_models() | plugins().models


@cache
def built_in_models() -> dict[str, Model[Any]]:
    """Return the built-in models by name. Listing them loads no Numba; only simulating does."""
    modules = (f"{__name__}.{entry.name}" for entry in pkgutil.iter_modules(__path__))
    models = (importlib.import_module(module).MODEL for module in modules)
    return {model.name: model for model in models}


@cache
def plugins() -> Plugins:
    """Return the models of other packages, and the reasons that any were refused."""
    return load_plugins(taken=built_in_models())
