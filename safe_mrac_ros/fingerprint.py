"""Tells one version of this package's code from any other, edited checkouts included."""

import hashlib
import os
import time
from functools import cache
from pathlib import Path

_IMPORTED = time.time()


@cache
def source_fingerprint() -> str:
    root, digest = Path(__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        digest.update(f"{path.relative_to(root)}\0".encode() + path.read_bytes())
        if _IMPORTED < path.stat().st_ctime < time.time():
            digest.update(os.urandom(16))  # edited meanwhile: we may be running either version
    return digest.hexdigest()
