"""The arm template holds a pose for an hour, with and without `adaptation.anti_drift`."""

from designs import from_template

from safe_mrac_ros.simulation.campaign import run_campaign

HOLD = {
    "reference.commands": {"goal_$j": "0.5 - 1.5*$i"},
    "ros.live_commands": None,
    "campaign.duration": 3600,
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
    campaign = run_campaign(from_template("arm", HOLD | overrides), runs)
    print(
        f"{name}: {campaign.violations} of {runs} runs lose h > 0; the least h is "
        f"{campaign.worst.least_share:.2f} of its maximum",
        flush=True,
    )
