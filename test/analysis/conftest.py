import pytest
from support import cli


@pytest.fixture
def analyzed(tmp_path):
    """From messages to what `analyze --json` says of their bag."""
    from bag_files import write

    def analyzed(messages, *options, **writing):
        return cli("analyze", write(tmp_path / "bag", messages, **writing), "--json", *options).json

    return analyzed
