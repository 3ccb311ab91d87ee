"""One HTML file that needs no network."""

import base64
from collections.abc import Iterable
from html import escape

from .judge import Fact

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 62rem;
  margin: 2rem auto; padding: 0 1rem; }}
header {{ background: {colour}; color: white; padding: 0.2rem 1.5rem; border-radius: 6px; }}
h1::first-letter {{ text-transform: uppercase; }}
table {{ border-collapse: collapse; margin: 1rem 0; }}
th, td {{ text-align: left; vertical-align: top; padding: 0.2rem 1.5rem 0.2rem 0;
  border-bottom: 1px solid #ddd; }}
td, h1, h2 {{ overflow-wrap: anywhere; }}
img {{ max-width: 100%; }}
pre {{ background: #f5f5f5; padding: 1rem; overflow-x: auto; }}
</style></head><body>
{body}
</body></html>
"""


def page(title: str, colour: str, parts: Iterable[str]) -> str:
    return _PAGE.format(title=escape(title), colour=colour, body="\n".join(parts))


def picture(title: str, png: bytes) -> str:
    title, data = escape(title), base64.b64encode(png).decode()
    return f'<h3>{title}</h3><img alt="{title}" src="data:image/png;base64,{data}">'


def table(rows: Iterable[Fact]) -> str:
    cells = "".join(
        f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in rows
    )
    return f"<table>{cells}</table>" if cells else ""
