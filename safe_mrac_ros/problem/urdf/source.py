"""From a URDF or xacro file, as editors and exporters save it, to its tree of XML."""

import json
import re
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ...errors import ProblemError, require_extra
from ..syntax import limits
from ..syntax.document import encoding_of

_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""<\?xml\s[^>]*encoding=["']([\w-]+)""")
_EXPANDER = Path(__file__).with_name("expand_xacro.py")


def read_tree(path: Path, arguments: Mapping[str, str]) -> Element:
    """The file is opened once, as it may be a pipe. `arguments` are for xacro."""
    try:
        with path.open("rb") as file:
            raw = file.read(limits.URDF_BYTES + 1)
    except OSError as error:
        raise ProblemError(f"cannot be read: {error.strerror}", str(path)) from None
    text = _decoded(raw, path)
    root = _parsed(text, path)
    has_macros = any(each.tag.startswith("xacro:") for each in root.iter())
    if path.suffix == ".xacro" or has_macros or (arguments and "xmlns:xacro" in root.attrib):
        root = _parsed(_decoded(_expanded(text, path, arguments), path), path)
    elif arguments:
        raise ProblemError(f"it is no xacro file, so it takes no {min(arguments)}:=", str(path))
    if root.tag != "robot":
        raise ProblemError(f"not a URDF: it starts with <{root.tag}>, not <robot>", str(path))
    return root


def _decoded(raw: bytes, path: Path) -> str:
    """Without its declaration, before which XML allows not even a blank line."""
    if len(raw) > limits.URDF_BYTES:
        raise ProblemError(f"larger than the limit of {limits.URDF_BYTES} bytes", str(path))
    declared = _ENCODING.search(raw[:1_000])
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeError:
        try:
            text = raw.decode(declared[1].decode() if declared else "latin-1")
        except (UnicodeError, LookupError):
            text = raw.decode("latin-1")
    return _DECLARATION.sub("", text.strip("\ufeff\x1a\0"), count=1)


def _parsed(text: str, path: Path) -> Element:
    """Namespaces are not resolved: URDFs often use a prefix that they never declare."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end

    def refuse_entities(*_: object) -> None:
        raise ProblemError("XML entities are not read: use a xacro property", str(path))

    parser.EntityDeclHandler = refuse_entities
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ProblemError(f"not valid XML: {error}", str(path)) from None
    return builder.close()


def _expanded(text: str, path: Path, arguments: Mapping[str, str]) -> bytes:
    """In a process of its own, as a xacro file is a program, and may never end."""
    require_extra("urdf", "xacro")
    most = limits.XACRO_ELEMENTS, limits.XACRO_SECONDS, limits.XACRO_BYTES
    job = json.dumps([text, str(path.absolute()), dict(arguments), *most])
    done = subprocess.run([sys.executable, _EXPANDER], input=job.encode(), capture_output=True)
    if done.returncode == 0:
        return done.stdout
    reason = " ".join(done.stderr.decode(errors="replace").split())[:500]
    if done.returncode < 0:
        reason = f"it takes more than the limit of {limits.XACRO_SECONDS} s to expand"
    elif "the limit of" not in reason:
        reason += ". Source the workspace, and give any arguments that it needs as NAME:=VALUE"
    raise ProblemError(f"xacro: {reason}", str(path))
