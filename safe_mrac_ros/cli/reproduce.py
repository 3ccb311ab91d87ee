"""`safe-mrac reproduce`."""

from argparse import Namespace

from ..errors import require_extra
from ..progress import stage
from .output import print_json
from .paper.claims import claims
from .paper.runs import paper_runs


def run(arguments: Namespace) -> int:
    require_extra("analysis", "matplotlib")
    from .paper.figures import draw_figures

    arguments.out.mkdir(parents=True, exist_ok=True)
    runs = paper_runs()
    with stage("drawing"):
        figures, findings = draw_figures(runs, arguments.out), list(claims(runs))
    if arguments.json:
        print_json(
            {"figures": list(map(str, figures)), "claims": [claim._asdict() for claim in findings]}
        )
        return 0
    for claim, agrees, measured in findings:
        print(f"{'agrees' if agrees else 'DISAGREES':<11}{claim}\n{'':<11}{measured}")
    print(f"\nwrote {len(figures)} figures to {arguments.out}")
    return 0
