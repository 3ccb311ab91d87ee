"""What to write in place of a word that formulas do not know. No hint changes the mathematics."""

import re
import unicodedata
from collections.abc import Collection
from difflib import SequenceMatcher

from ...symbolic.functions import FUNCTIONS
from .entry import valid_words

_SPELLED_OUT = {"sine": "sin", "cosine": "cos", "tangent": "tan", "signum": "sign"}
_FUNCTIONS = {
    **dict.fromkeys(
        ["sat", "saturate", "saturation", "clamp"], "clip(x, -1, 1), or with your own limits"
    ),
    **dict.fromkeys(["deadzone", "dz"], "x - clip(x, -1, 1), or with your own limits"),
    **dict.fromkeys(["sigmoid", "logistic"], "1/(1 + exp(-x))"),
    **dict.fromkeys(["relu", "ramp"], "max(x, 0)"),
    **dict.fromkeys(["rad", "radians", "deg2rad"], "x*pi/180"),
    **dict.fromkeys(["deg", "degrees", "rad2deg"], "x*180/pi"),
    "heaviside": "step(x), which is 1 at 0",
    "sinc": "sin(x)/x, or sin(pi*x)/(pi*x) if it is normalised; neither has a value at 0",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "cot": "1/tan(x)",
    "sech": "1/cosh(x)",
    "csch": "1/sinh(x)",
    "coth": "1/tanh(x)",
    "asinh": "log(x + sqrt(x^2 + 1))",
    "acosh": "log(x + sqrt(x^2 - 1))",
    "atanh": "log((1 + x)/(1 - x))/2",
    "sind": "sin(x*pi/180)",
    "cosd": "cos(x*pi/180)",
    "tand": "tan(x*pi/180)",
    "exp2": "2^x",
    "expm1": "exp(x) - 1",
    "log1p": "log(1 + x)",
    "cbrt": "sign(x)*abs(x)^(1/3)",
    "hypot": "sqrt(x^2 + y^2)",
}
_CHARACTERS = {
    "$": "$j needs `joints`, and a list entry or key to repeat",
    "\u221a": "write a root as sqrt(x)",
    "|": "write a magnitude as abs(x)",
    "\u00b0": "angles are in radians: write 30 degrees as 30*pi/180",
    ";": "commas separate entries and arguments, and the decimal mark is a point",
}


def for_character(character: str) -> str:
    return f" ({_CHARACTERS[character]})" if character in _CHARACTERS else ""


def for_function(word: str, names: Collection[str]) -> str:
    """A function that is spelled nearly alike is another function, so nearness is no guide."""
    lower = word.lower()
    if word in names:
        return f"For a product, write {word}*(...)."
    if lower in _FUNCTIONS:
        return f"Write {_FUNCTIONS[lower]}."
    for known in FUNCTIONS:
        if _SPELLED_OUT.get(lower) == known or sorted(lower) == sorted(known):
            return f"Did you mean '{known}'?"
    return valid_words(FUNCTIONS)


def for_name(word: str, names: Collection[str]) -> str:
    if word in FUNCTIONS:
        return f"It is a function: its brackets follow at once, as in {word}(...)^2."
    if word == "e":
        return f"For Euler's number to the power x, write exp(x). {valid_words(names)}"
    for name in names:
        if word.startswith(name) and word[len(name) :] in names:
            return f"For a product, write {name}*{word[len(name) :]}."
    for is_alike in _same_but_for_style, _mistyped:
        for name in names:
            if is_alike(word[:100], name):
                return f"Did you mean '{name}'?"
    return valid_words(names)


def _same_but_for_style(word: str, name: str) -> bool:
    """Capitals, underscores or subscript digits."""

    def plain(text: str) -> str:
        digits = (str(unicodedata.digit(character, character)) for character in text)
        return "".join(digits).lower().replace("_", "")

    return plain(word) == plain(name)


def _mistyped(word: str, name: str) -> bool:
    """A slip inside a word. Another index, prefix or suffix makes another quantity."""

    def marks(text: str) -> tuple[object, ...]:
        suffix = set(text.rpartition("_")[2]) if "_" in text else None
        return text[0], re.findall("[0-9]+", text), suffix

    extended = word.startswith(name) and word != name + name[-1]
    return (
        len(name) >= 4
        and abs(len(word) - len(name)) <= 1
        and not extended
        and marks(word) == marks(name)
        and SequenceMatcher(None, word, name).ratio() >= 0.75
    )
