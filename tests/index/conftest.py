import pytest

from splitpy.index import build, flanks


@pytest.fixture
def tiny_pieces(monkeypatch):
    """Divide a few thousand bases as a genome would be, so that every seam is crossed."""
    monkeypatch.setattr(build, "SMALLEST_CHUNK", 256)
    monkeypatch.setattr(build, "SMALLEST_SHARD", 512)
    monkeypatch.setattr(flanks, "PIECE_BASES", 200)
