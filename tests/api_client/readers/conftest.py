import pytest

import structctl


@pytest.fixture
def notes():
    return []


@pytest.fixture
def load(tmp_path, notes):
    """Write a file, and read its one system."""

    def load(name, content=None, **options):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        [system] = structctl.read(tmp_path / name, on_note=notes.append, **options)
        return system

    return load
