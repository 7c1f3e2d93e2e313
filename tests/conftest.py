import pytest

from popsolve.sdp import compiled


@pytest.fixture(params=["kernel", "numpy"])
def either_way(request, monkeypatch):
    """With the compiled kernel, and as on a machine without it."""
    if request.param == "numpy":
        monkeypatch.setattr(compiled, "AVAILABLE", False)
    elif not compiled.AVAILABLE:
        pytest.skip("needs the compiled kernel")
