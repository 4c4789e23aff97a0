"""The inputs of the regression methods: declared in the spec, and filled with what each origin knew."""

from rollcast_methods.toolkit.features.design import Design
from rollcast_methods.toolkit.features.table import Features

__all__ = ["Design", "Features"]
