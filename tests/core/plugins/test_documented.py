from pydantic import ConfigDict, Field

from rollcast import Method, Parameters
from rollcast.documented import descriptions
from rollcast.plugins.manual import method_manual


class Inner(Parameters):
    depth: int = 1
    """How deep."""


class Parent(Method):
    """A parent."""

    kept: int = 1
    """Over two
    lines."""
    replaced: int = 1
    """The parent's."""
    silenced: int = 1
    """Lost with the field."""


class Child(Parent):
    replaced: int = 2
    """The child's."""
    silenced: int = 2
    given: int = Field(1, description="As given.")
    """Overruled."""
    renamed: int = Field(1, alias="lambda")
    """Under its alias."""
    inner: Inner = Inner()
    """A table."""


def test_a_key_is_described_by_the_docstring_of_its_latest_definition():
    schema = Child.model_json_schema()
    assert {key: each.get("description") for key, each in schema["properties"].items()} == {
        "kept": "Over two\nlines.",
        "replaced": "The child's.",
        "silenced": None,
        "given": "As given.",
        "lambda": "Under its alias.",
        "inner": "A table.",
    }
    assert schema["$defs"]["Inner"]["properties"]["depth"]["description"] == "How deep."
    assert "inner.depth = 1\n      How deep." in method_manual(Child)


def test_the_descriptions_are_those_that_pydantic_would_find():
    class Eager(Parameters):
        model_config = ConfigDict(use_attribute_docstrings=True)

        plain: int = 1
        """Indented,

            and further."""
        bare: int = 1

    class Lazy(Parameters):
        plain: int = 1
        """Indented,

            and further."""
        bare: int = 1

    assert descriptions(Lazy) == {"plain": Eager.model_fields["plain"].description}


def test_a_class_without_a_file_has_only_the_descriptions_that_it_states():
    names = {"Method": Method, "Field": Field, "__name__": "typed_in"}
    exec('class Typed(Method):\n a: int = 1\n "Lost."\n b: int = Field(1, description="Kept.")', names)
    assert descriptions(names["Typed"]) == {"b": "Kept."}
