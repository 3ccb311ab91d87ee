"""The law that a problem asks for, and the revision of it that this release runs."""

from ..problem.problem import Problem
from .feedforward import Feedforward, make_feedforward
from .law import Law, make_law

AnyLaw = Law | Feedforward

# A bag names the revision that wrote it. A law that gives other commands for the same samples
# needs a new one, and the old one has to stay for replays. `paper` and `damped` are frozen.
REVISIONS = {"nominal": 1, "paper": 1, "damped": 1, "feedforward": 1}


def choose_law(problem: Problem) -> AnyLaw:
    return (
        make_feedforward(problem) if problem.adaptation.law == "feedforward" else make_law(problem)
    )
