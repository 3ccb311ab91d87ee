"""With `--smallest`, a benchmark only shows that it runs. Its figures then mean nothing."""

import sys
from typing import TypeVar

Value = TypeVar("Value")
SMALLEST = "--smallest" in sys.argv
sys.argv = [word for word in sys.argv if word != "--smallest"]


def sized(usual: Value, smallest: Value) -> Value:
    return smallest if SMALLEST else usual
