import pytest


@pytest.fixture
def damage():
    """Make one to three random edits to text or bytes, and return its bytes."""
    scraps = [b"", b"\n", b" ", b"-1", b"nan", b"1e999", b"9" * 30, b":", b".", b"\xff", b"\0", b"\nEOF\n", b"0"]

    def edit(text, random):
        data = text.encode() if isinstance(text, str) else text
        for _ in range(random.integers(1, 4)):
            start, source = random.integers(len(data) + 1, size=2)
            inserts = [*scraps, data[source : source + 20], random.bytes(1)]
            removed = random.choice([0, 0, 1, 1, 2, 10, len(data)])
            data = data[:start] + inserts[random.integers(len(inserts))] + data[start + removed :]
        return data

    return edit
