"""The inputs of the regression methods: declared in the spec, and filled with what each origin knew."""

from rollcast_methods.toolkit.features.design import Design
from rollcast_methods.toolkit.features.table import Features
from rollcast_methods.toolkit.features.terms import Term

__all__ = ["Design", "Features", "Term"]
