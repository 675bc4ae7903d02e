"""The tool that tests the lower bounds takes them from pyproject.toml."""

import pytest
from oldest_versions import oldest

PROJECT = """
[project]
dependencies = ["a>=1.2", "b-c[d] >= 3, <4; os_name == 'nt'"]
optional-dependencies = {{ test = ["{}"], lint = ["f>=6"] }}
"""


def test_each_bound_becomes_a_pin():
    assert oldest(PROJECT.format("e<9,>=5.0.1")) == ["a==1.2", "b-c[d]==3; os_name == 'nt'", "e==5.0.1"]


def test_a_requirement_without_a_bound_is_refused():
    with pytest.raises(SystemExit, match="has no lower bound"):
        oldest(PROJECT.format("e; python_version >= '3.12'"))
