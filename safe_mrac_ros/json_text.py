"""Results as strict JSON."""

import json
import math
from collections.abc import Mapping


def json_text(result: Mapping[str, object]) -> str:
    return json.dumps(_plain(result), allow_nan=False)


def _plain(value: object) -> object:
    """JSON has no NaN or infinity: they become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
