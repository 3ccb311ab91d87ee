"""The arm template holds a pose for an hour, with and without `adaptation.anti_drift`."""

from designs import from_template
from size import sized

from safe_mrac_ros.simulation.campaign import campaign

HOLD = {
    "reference.commands": {"goal_$j": "0.5 - 1.5*$i"},
    "ros.live_commands": None,
    "campaign.duration": sized(3600, 1),
}
CASES = {
    "the template's ranges": (200, {}),
    "four times the noise, gamma up to 20": (
        20,
        {"campaign.noise": {"q_$j": 0.002, "v_$j": 0.02}, "campaign.gamma": [0.5, 20]},
    ),
    "the template's ranges, without anti_drift": (20, {"adaptation.anti_drift": False}),
}

for name, (runs, overrides) in CASES.items():
    done = campaign(from_template("arm", HOLD | overrides), sized(runs, 1))
    print(
        f"{name}: {done.violations} of {runs} runs lose h > 0; the least h is "
        f"{done.worst.least_share:.2f} of its maximum",
        flush=True,
    )
