"""Every key of the problem file, with its type, default and meaning.

The readers and the tables of docs/problem-file.md both come from here. A new key needs a row here,
a field in its section's record, and a line in the reader. test_keys.py then shows the new table.
"""

from .syntax import limits
from .syntax.section import Described, Key, Type

FORMAT_VERSION = 1
JOINT_STATE = "sensor_msgs/msg/JointState"

REQUIRED, NONE, IDENTITY = Described("required"), Described("none"), Described("identity")
_TIMEOUT = Described("0.25, or five periods if that is longer")
_POSITIVE = (1e-30, 1e30)  # in which the law's squares and quotients stay finite
_GAMMA, _DELAY = (1e-12, 1e12), (0.0, 10.0)
POSITIVE, TEXT, FLAG = Type("number", _POSITIVE), Type("text"), Type("`true` or `false`")
NAMES, VECTOR, FORMULAS = Type("list of names"), Type("vector"), Type("vector of formulas")
DEFINITE = Type("positive definite matrix")
SEMIDEFINITE = Type("positive semidefinite matrix", semidefinite=True)


def one_of(*choices: str) -> Type:
    return Type("", choices=choices)


# fmt: off
RADIAL = {
    "radial": Key(Type("`[low, high]` by state"), REQUIRED, "The region that the grid covers"),
    "centres": Key(Type("whole number", (2, limits.RADIAL_FUNCTIONS)), "5", "Points on each axis"),
    "width": Key(Type("number", (0.1, 10)), "1", "The width of each Gaussian, in grid spacings"),
}
MODEL = {
    "states": Key(NAMES, REQUIRED, "The state x"),
    "inputs": Key(NAMES, REQUIRED, "The input u, which goes to the robot"),
    "drift": Key(FORMULAS, REQUIRED, "F(x): the rate of each state with no input"),
    "input_matrix": Key(Type("matrix"), REQUIRED, "D: constant, with a row for each state"),
    "input_gain": Key(Type("matrix of formulas"), IDENTITY, "H(x): square and invertible"),
    "basis": Key(Type("list of formulas, or a list by input", keys=RADIAL), NONE,
        "The functions whose weighted sum describes the uncertainty"),
    "angles": Key(NAMES, NONE, "The states whose error wraps at ±π. The tube must be narrower"),
}
HALFSPACE = {
    "normal": Key(VECTOR, REQUIRED, "The nonzero a of aᵀx < b"),
    "offset": Key(Type("number"), REQUIRED, "b"),
}
ELLIPSOID = {
    "matrix": Key(Type(SEMIDEFINITE.words, choices=("P",), semidefinite=True), IDENTITY,
        "M of √((x - centre)ᵀM(x - centre)) < radius. `P` is the matrix of V"),
    "centre": Key(VECTOR, "0", "The state at the centre"),
    "radius": Key(POSITIVE, REQUIRED, "The size, in the norm that M defines"),
}
SET = {
    "box": Key(Type("`[low, high]` by state"), NONE, "`inf` or `null` leaves a side open"),
    "halfspaces": Key(Type("list of sections", keys=HALFSPACE), NONE, "Linear inequalities"),
    "ellipsoid": Key(Type("section", keys=ELLIPSOID), NONE, "A quadratic inequality"),
}
REFERENCE = {
    "commands": Key(Type("formulas of `t`, by name"), NONE, "c, which the reference follows"),
    "dynamics": Key(FORMULAS, Described("required without `tracks`"),
        "The rate of x_r, from `NAME_r` and the commands"),
    "tracks": Key(NAMES, NONE, "One state for each command. The reference is then the closed "
        "loop of `lqr` or `poles`, in which these states settle at the commands"),
    "initial": Key(VECTOR, REQUIRED, "x_r(0)"),
    "start": Key(one_of("initial", "measured"), "initial",
        "`measured` starts from the robot's state when the controller engages"),
    "set": Key(Type("section", keys=SET), NONE,
        "A set that x_r never leaves, with the `box`, `halfspaces` and `ellipsoid` of `safety`"),
    "rest": Key(Type("vector", choices=("hold",)), NONE, "Turns on the governor. For each command, "
        "the resting command that stops the reference: `hold` for a position, 0 for a speed"),
    "limits": Key(Type("`[low, high]` by command"), NONE, "Required where `rest` is a number"),
}
LQR = {
    "Q": Key(SEMIDEFINITE, IDENTITY, "The cost of the error"),
    "R": Key(DEFINITE, IDENTITY, "The cost of the input"),
}
MIN_NORM = {
    "decay": Key(POSITIVE, Described("λmin(R) / (2 k2); required with `lyapunov.P` or `V`"),
        "The least rate at which V falls, in 1/s"),
}
NOMINAL = {
    "control": Key(FORMULAS, NONE, "Your law, from the states, `NAME_r`, `NAME_e` and commands"),
    "lqr": Key(Type("section", keys=LQR), NONE, "The linear law, with K from LQR"),
    "poles": Key(Type("list of numbers"), NONE,
        "The linear law, with K by pole placement. `[real, imaginary]` stands for a pair"),
    "matching": Key(Type("`true`"), NONE, "The linear law, with K = K₁, as in Remark 4"),
    "min_norm": Key(Type("section", keys=MIN_NORM), NONE,
        "For any model: the least correction to the feedforward for which V̇ ≤ -decay V"),
}
LYAPUNOV = {
    "R": Key(DEFINITE, IDENTITY, "V = eᵀPe, where P solves A_eᵀP + PA_e + R = 0. For `min_norm`, "
        "P solves the Riccati equation with the state cost R"),
    "P": Key(DEFINITE, Described("from `R`"), "Instead of `R`: P itself"),
    "V": Key(Type("formula"), Described("eᵀPe"), "Instead of `R` or `P`: a formula of `NAME_e`"),
    "k0": Key(POSITIVE, Described("λmin(-A_eᵀP - PA_e)"), "V̇ ≤ -k0 ‖e‖² under the nominal law"),
    "k1": Key(POSITIVE, Described("λmin(P)"), "k1 ‖e‖² ≤ V. Give it only with `V`"),
    "k2": Key(POSITIVE, Described("λmax(P)"), "V ≤ k2 ‖e‖². Give it only with `V`"),
}
SAFETY = {
    **SET,
    "bound": Key(Type("number", _POSITIVE, ("constant", "preview")), REQUIRED,
        "ε, the size of the tube. `constant` is the least distance to the edge from "
        "`reference.set`, or else along the reference. `preview` varies with time"),
    "metric": Key(one_of("lyapunov", "euclidean"), "lyapunov", "How the distance to the edge is "
        "measured. `euclidean` is the paper's, and always applies to a V that is not quadratic"),
    "horizon": Key(Type("number", (0.1, 3600)), "60",
        "Seconds of the reference that `constant` looks at, and the least that `check` covers"),
}
ADAPTATION = {
    "law": Key(one_of("damped", "paper", "nominal"), "damped", "`damped` allows for sampling and "
        "latency; `paper` steps the paper's law unchanged; `nominal` does not adapt"),
    "gamma": Key(Type("number", _GAMMA), "1", "The adaptation rate. A higher one keeps the error "
        "deeper inside the tube, and passes on more noise"),
    "anti_drift": Key(FLAG, "true", "For `damped`: keeps noise and vibration from driving the "
        "weights away while the robot holds still. Turn it off only to compare"),
    "weight_limit": Key(POSITIVE, REQUIRED, "Each weight stays within ± this"),
    "projection_margin": Key(POSITIVE, Described("a tenth of `weight_limit`"),
        "Within this distance of its limit, a weight's outward rate fades to zero"),
    "initial_weights": Key(Type("flat list, lists by input, or the paper's matrix"),
        Described("-1 on an input's own nominal input, else 0"), "The weights at the start"),
}
CONTROLLER = {
    "rate": Key(Type("number", (0.1, 100_000.0)), REQUIRED, "Ticks in a second: 1 / period"),
    "latency": Key(Type("number", _DELAY), Described("one period"),
        "The longest time from measuring x to applying u, in s. The law's gains depend on it"),
    "input_limits": Key(Type("`[low, high]` by input"), NONE, "u is clipped to these"),
    "rate_limits": Key(Type("vector", _POSITIVE), NONE, "The largest change of u in a second"),
}
FAULT = {
    "kind": Key(one_of("freeze", "jump", "spike", "brakes"), REQUIRED, "`freeze` repeats the last "
        "sample with fresh stamps; `jump` adds `offset` to every sample, and `spike` to one; "
        "`brakes` stops the plant dead"),
    "time": Key(Type("number", (0, 1e9)), REQUIRED, "When the fault begins, in s"),
    "duration": Key(POSITIVE, Described("no end"), "How long it lasts, in s"),
    "offset": Key(VECTOR, Described("1 in the first state"), "For `jump` and `spike`"),
}
PLANT = {
    "simulator": Key(one_of("formulas", "jaco"), "formulas", "`formulas` is the model with the "
        "`uncertainty` below. `jaco` is a Kinova Jaco in MuJoCo, and needs the `arm` extra"),
    "initial": Key(VECTOR, Described("`reference.initial`"), "x(0)"),
    "effectiveness": Key(Type("vector", _POSITIVE), "1", "The diagonal of Λ"),
    "uncertainty": Key(FORMULAS, "0", "δ(t, x), for each input: what the basis has to fit"),
    "command_timeout": Key(POSITIVE, _TIMEOUT, "Seconds after which `mrac_plant` drops an input"),
    "load": Key(Type("number", (0, 10)), "1.5", "For `jaco`: the kg that it picks up at once"),
    "load_time": Key(Type("number", (0, 1e9)), "10", "For `jaco`: when it does, in s"),
    "fault": Key(Type("section", keys=FAULT), NONE,
        "A fault to rehearse in `simulate` and `mrac_plant`. `check` and `campaign` ignore it"),
}
CAMPAIGN = {
    "effectiveness": Key(Type("range", (1e-6, 1e6)), "[2/3, 2]", "A factor on the plant's Λ"),
    "uncertainty": Key(Type("range", (-1e6, 1e6)), "[0, 1.5]", "A factor on δ, or on the load"),
    "initial_error": Key(Type("range", (0, 1)), "0", "A random offset of x(0), in tube radii"),
    "gamma": Key(Type("range", _GAMMA), Described("`adaptation.gamma`"), "Drawn log-uniformly"),
    "latency": Key(Type("range", _DELAY), Described("0 to `controller.latency`"), "In s"),
    "jitter": Key(Type("range", _DELAY), "0", "The largest extra latency of each input, in s"),
    "dropped": Key(Type("range", (0, 1)), "0", "The probability of losing a sample"),
    "noise": Key(Type("number or vector", (0, 1e30)), "0", "Standard deviation of the measured x"),
    "duration": Key(Type("number", (0.01, 3600)), "60", "Seconds of each run"),
}
QOS = {
    "reliability": Key(one_of("reliable", "best_effort"),
        Described("best effort to subscribe, reliable to publish"), "The default fits any peer"),
    "durability": Key(one_of("volatile", "transient_local"), "volatile", "The latter is latched"),
    "depth": Key(Type("whole number", (1, 10_000)), "10", "The length of the queue"),
}


def _link(topic: str, message_type: str, fields: str) -> dict[str, Key]:
    return {
        "topic": Key(TEXT, topic, "The topic's name"),
        "type": Key(TEXT, message_type, "Any installed message type"),
        "fields": Key(Type("field paths by name"), Described(fields), "Where each value is"),
        "qos": Key(Type("section", keys=QOS), NONE, "Quality of service"),
    }


STATE = _link("state", JOINT_STATE, "`position[NAME]` for each state")
COMMAND = _link("u", "std_msgs/msg/Float64MultiArray", "`data[0]`, `data[1]` and so on") | {
    "frame_id": Key(TEXT, "''", "For a message type with a header"),
}
LIVE_COMMANDS = _link("commands", JOINT_STATE, "`position[NAME]` for each command") | {
    "timeout": Key(POSITIVE, "0.5", "Seconds without a message until `reference.rest` applies"),
}
ROS = {
    "state": Key(Type("section, or list of sections", keys=STATE), NONE, "Where x comes from"),
    "command": Key(Type("section", keys=COMMAND), NONE, "Where the input u goes"),
    "live_commands": Key(Type("section", keys=LIVE_COMMANDS), NONE,
        "A topic that gives c in place of its formulas. Needs `reference.rest`"),
    "fallback": Key(Type(FORMULAS.words, choices=("hold",)), "0", "The input on a fault, from the "
        "last usable state; `hold` repeats the last input, or an earlier one if that has wound up. "
        "Required with `command`. It obeys the input limits, but not the rate limits"),
    "timeout": Key(Type("number", (0, 3600)), _TIMEOUT,
        "Seconds without a usable state or reference until the fallback. At least one period"),
    "on_violation": Key(one_of("recover", "fallback"), "recover",
        "When the bound is violated, the law steers back, or the fallback takes over"),
    "recover_time": Key(POSITIVE, Described("three time constants of the error, or 20 periods"),
        "Seconds that the law may steer back for, until the fallback takes over"),
    "plausibility": Key(Type("number", (1, 1e6), ("off",)), "1",
        "A factor on what the plausibility monitor allows. Raise it for a rough sensor"),
    "resume": Key(FLAG, "false", "Leave `violated` and `fallback` without a reset, once h > 0. "
        "A sensor's fault always needs the reset"),
    "stamps": Key(one_of("header", "arrival"), "header", "`arrival` ignores the messages' stamps"),
    "telemetry_every": Key(Type("whole number", (1, 100_000)), "1",
        "Of so many ticks, publish only the one with the least h, and each change of status"),
}
FILE = {
    "version": Key(one_of(f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"), REQUIRED, "Of the format"),
    "name": Key(TEXT, Described("the file's name"), "For reports"),
    "constants": Key(Type("numbers by name"), NONE, "For formulas. Each may use those before it"),
    "joints": Key(Type("list of names, or constants by joint"), NONE, "What `$j` stands for"),
    "model": Key(Type("section", keys=MODEL), REQUIRED, "What the controller knows of the robot"),
    "reference": Key(Type("section", keys=REFERENCE), REQUIRED, "The motion to follow"),
    "nominal": Key(Type("section", keys=NOMINAL), REQUIRED, "The law for an exact model"),
    "lyapunov": Key(Type("section", keys=LYAPUNOV), NONE, "V, which measures the error"),
    "safety": Key(Type("section", keys=SAFETY), REQUIRED, "The safe set and the bound"),
    "adaptation": Key(Type("section", keys=ADAPTATION), REQUIRED, "How the weights learn"),
    "controller": Key(Type("section", keys=CONTROLLER), REQUIRED, "Timing, and limits on u"),
    "plant": Key(Type("section", keys=PLANT), Described("the model"), "The simulated truth"),
    "campaign": Key(Type("section", keys=CAMPAIGN), NONE, "What random simulations vary"),
    "ros": Key(Type("section", keys=ROS), NONE, "Topics, and what happens on a fault"),
}
# fmt: on
