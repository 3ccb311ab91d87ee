"""Every key of the problem file, with its type, default and meaning.

The readers and the tables of docs/problem-file.md both come from here. A new key needs a row here,
a field in its section's record, and a line in the reader. test_keys.py then shows the new table.
"""

from .syntax import limits
from .syntax.section import Described, Key, Type

FORMAT_VERSION = 1
JOINT_STATE, TRAJECTORY = "sensor_msgs/msg/JointState", "trajectory_msgs/msg/JointTrajectory"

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
_SIZE, _XYZ = Type("number", (0, 1e9)), Type("`[x, y, z]`")
FRAME = {
    "parent": Key(TEXT, Described("the base"), "The joint before this one"),
    "prismatic": Key(FLAG, "false", "The joint slides along its axis, and does not turn"),
    "origin": Key(_XYZ, "[0, 0, 0]", "Of the joint, in its parent's frame"),
    "rotation": Key(Type("`[x, y, z, w]`"), "[0, 0, 0, 1]", "Likewise, as a quaternion"),
    "axis": Key(_XYZ, "[0, 0, 1]", "Of unit length. This and the rest are in the joint's frame"),
    "tool": Key(_XYZ, NONE, "Where the load is held. Exactly one joint has it"),
}
LINK = FRAME | {
    "mass": Key(_SIZE, REQUIRED, "Of all that moves with the joint as a whole"),
    "centre": Key(_XYZ, "[0, 0, 0]", "Of mass"),
    "inertia": Key(Type("`[xx, xy, xz, yy, yz, zz]`"), "[0, 0, 0, 0, 0, 0]", "About the centre"),
    "damping": Key(_SIZE, "0", "The joint's viscous friction"),
    "friction": Key(_SIZE, "0", "Its dry friction. Only the plant has it, so the law learns it"),
}
RIGID_BODY = {
    "urdf": Key(TEXT, Described("required without `links`"), "A URDF or xacro file: a path from "
        "this file's folder, or `package://`"),
    "prefer_copy": Key(FLAG, "false", "For an absolute `urdf`: read the copy that came along with "
        "this file's folder, if there is one. That is always tried if the file itself is gone"),
    "arguments": Key(Type("text by name"), NONE, "For a xacro file"),
    "locked": Key(Type("numbers by joint"), Described("as near to 0 as its limits allow"),
        "Where a joint stands that `joints` leaves out"),
    "tool": Key(TEXT, Described("the last joint's link"), "The URDF's link that holds the load"),
    "links": Key(Type("section by joint", keys=LINK), NONE,
        "The arm as numbers, in place of `urdf`. A bag's problem has this form"),
    "armature": Key(Type("number or vector", (0, 1e9)), "0",
        "The inertia of each joint's motor, as the joint feels it. A URDF does not give it"),
    "friction": Key(Type("number or vector", (0, 1e9)), Described("that of the URDF or the links"),
        "The dry friction of each joint"),
    "damping": Key(Type("number or vector", (0, 1e9)), Described("that of the URDF or the links"),
        "The viscous friction of each joint"),
    "gravity": Key(_XYZ, "[0, 0, -9.81]", "In the frame of the URDF's root link"),
    "gravity_compensated": Key(FLAG, "false", "The robot itself adds what holds its own weight"),
}
SERVO = {
    "lag": Key(Type("number", (1e-4, 10)), REQUIRED,
        "How long a joint trails a steady motion, in s, without `controller.latency`"),
    "stiffness": Key(Type("number or vector", _POSITIVE), Described("rigid"),
        "The torque with which each servo answers an error, in N m/rad or N/m"),
    "resolution": Key(Type("number or vector", (0, 1e30)), "0",
        "One count of each encoder. The law leaves an error of half a count alone"),
}
_NO_BODY = Described("required without `A` or `rigid_body`")
MODEL = {
    "states": Key(NAMES, Described("required; with `A`, x1, x2 and so on"), "The state x"),
    "inputs": Key(NAMES, Described("required; with `A`, u, or u1, u2 and so on"),
        "The input u, which goes to the robot"),
    "A": Key(Type("matrix"), NONE, "A linear model, ẋ = Ax + Bu, in place of F and D"),
    "B": Key(Type("matrix"), Described("required with `A`"), "With a row for each state"),
    "drift": Key(FORMULAS, _NO_BODY, "F(x): the rate of each state with no input"),
    "input_matrix": Key(Type("matrix"), _NO_BODY, "D: constant, with a row for each state"),
    "input_gain": Key(Type("matrix of formulas"), IDENTITY, "H(x): square and invertible"),
    "basis": Key(Type("list of formulas, or a list by input", keys=RADIAL), NONE,
        "The functions whose weighted sum describes the uncertainty"),
    "angles": Key(NAMES, NONE, "The states whose error wraps at ±π. The tube must be narrower"),
    "untracked": Key(Type("formulas by state"), NONE, "States that are measured and have no error. "
        "Each has its rate, from the states and inputs, which only simulations use"),
    "rigid_body": Key(Type("section", keys=RIGID_BODY), NONE, "An arm, in place of F, D and H. The "
        "states are the positions of `joints` and then their velocities; u is their torques"),
    "servo": Key(Type("section", keys=SERVO), NONE, "The `rigid_body` takes positions. Its states "
        "are then the positions alone, and u is what its servos are sent"),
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
    "rate_limits": Key(Type("vector", _POSITIVE), NONE,
        "The governor keeps the rate of each x_r within ± this: for a velocity, its acceleration"),
    "jerk_limits": Key(Type("number or vector", _POSITIVE), NONE, "For each command: the fastest "
        "change of its joint's acceleration. Needs `follows`, and a rate limit on each velocity"),
    "follows": Key(NAMES, NONE, "For each command, the position that it is the goal of. The "
        "reference then follows a JointTrajectory exactly. Needs `rest: hold` and linear dynamics"),
    "ramps": Key(Type("number or vector", _POSITIVE), NONE, "For each command: the largest "
        "acceleration of its state. Needs commands that are speeds, or `follows` on positions "
        "alone"),
    "slide": Key(FLAG, "false", "With `ramps`: at a wall, the rest of a command goes on along it"),
    "waits": Key(FLAG, "false", "The reference slows for a robot that is held back. Needs `ramps`; "
        "or `follows` with speeds, where it does so only while an input is at its limit"),
    "patience": Key(POSITIVE, "5", "Seconds for which it may stand so, until the fallback"),
    "input_reserve": Key(Type("number or vector", (0, 0.95)), Described("none; 0 with `follows`"),
        "The governor keeps the nominal input this share of each limit away from it"),
}
LQR = {
    "Q": Key(SEMIDEFINITE, IDENTITY, "The cost of the error"),
    "R": Key(DEFINITE, IDENTITY, "The cost of the input"),
}
MIN_NORM = {
    "decay": Key(POSITIVE, Described("λmin(R) / (2 k2); required with `lyapunov.P` or `V`"),
        "The least rate at which V falls, in 1/s"),
}
SOS = {
    "decay": Key(POSITIVE, REQUIRED, "V̇ ≤ -decay V, for all x and x_r in the safe set, in 1/s"),
}
COMPUTED_TORQUE = {
    "bandwidth": Key(Type("number or vector", _POSITIVE), REQUIRED,
        "w, in rad/s. The error of each joint has a double pole at -w"),
}
NOMINAL = {
    "control": Key(FORMULAS, NONE, "Your law, from the states, `NAME_r`, `NAME_e` and commands"),
    "lqr": Key(Type("section", keys=LQR), NONE, "The linear law, with K from LQR"),
    "poles": Key(Type("list of numbers"), NONE,
        "The linear law, with K by pole placement. `[real, imaginary]` stands for a pair"),
    "matching": Key(Type("`true`"), NONE, "The linear law, with K = K₁, as in Remark 4"),
    "min_norm": Key(Type("section", keys=MIN_NORM), NONE,
        "For any model: the least correction to the feedforward for which V̇ ≤ -decay V"),
    "computed_torque": Key(Type("section", keys=COMPUTED_TORQUE), NONE,
        "For `model.rigid_body`: the reference's acceleration, with PD feedback"),
    "sos": Key(Type("section", keys=SOS), NONE,
        "For a polynomial model: a polynomial law and a quadratic V, by sums of squares"),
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
_RANGE, _POINT = Type("`[low, high]`"), Type("`[x, y, z]`, or for a base `[x, y]`")
_LENGTH = Type("number", (1e-3, 1e6))
BOX = {name: Key(_RANGE, Described("no ends"), f"Its extent along {name}") for name in "xyz"}
BALL = {"centre": Key(_POINT, REQUIRED, "In m"), "radius": Key(_LENGTH, REQUIRED, "In m")}
PLANE = {
    "normal": Key(_POINT, REQUIRED, "It points out of the obstacle, to where the robot may be"),
    "offset": Key(Type("number", (-1e9, 1e9)), REQUIRED, "The robot keeps to normal · p > offset"),
}
OBSTACLE = {
    "box": Key(Type("section", keys=BOX), NONE, "Along the axes"),
    "ball": Key(Type("section", keys=BALL), NONE, "For a base, a round pillar"),
    "plane": Key(Type("section", keys=PLANE), NONE, "All that lies behind it"),
    "polygon": Key(Type("list of `[x, y]`"), NONE, "Its inside, at every height"),
    "name": Key(TEXT, Described("its place in the list"), "For messages"),
}
COVERED_LINK = {
    "joint": Key(TEXT, REQUIRED, "The last of `joints` that moves it"),
    "spheres": Key(Type("list of `[x, y, z, radius]`"), REQUIRED, "In that joint's frame"),
}
DISC = {
    "centre": Key(NAMES, REQUIRED, "The two states that are its x and y"),
    "radius": Key(_LENGTH, REQUIRED, "It has to cover the base at every heading"),
}
BODY = {
    "links": Key(Type("section by link", keys=COVERED_LINK), NONE, "For an arm: all that moves"),
    "frames": Key(Type("section by joint", keys=FRAME), Described("those of `model.rigid_body`"),
        "Where the joints are, for an arm that takes velocities"),
    "disc": Key(Type("section", keys=DISC), NONE, "For a base"),
}
SAFETY = {
    **SET,
    "keep_out": Key(Type("list of sections", keys=OBSTACLE), NONE, "Obstacles, each with one "
        "shape, in the frame of the URDF's root link or of the odometry. Needs `body` and "
        "`reference.rest`"),
    "body": Key(Type("section", keys=BODY), NONE, "The spheres that cover the robot"),
    "bound": Key(Type("number", _POSITIVE, ("constant", "preview")),
        Described("the widest that `tolerance` allows; required without it"),
        "ε, the size of the tube. `constant` is the least distance to the edge from "
        "`reference.set`, or else along the reference. `preview` varies with time"),
    "tolerance": Key(Type("vector", _POSITIVE), NONE,
        "The largest error of each state, in its own units. The tube is never wider"),
    "tube": Key(one_of("ellipsoid", "box"), "ellipsoid", "In a `box`, each state has all of its "
        "tolerance, whatever the others do. It needs `feedforward`, a tolerance on each tracked "
        "state, and a safe set that is a box too"),
    "give": Key(Type("number or vector", (0, 1e9)), Described("what the softest gears give at the "
        "input limits"), "For each joint of an arm: how far its link may be from its encoder. The "
        "safe set is narrowed by it"),
    "metric": Key(one_of("lyapunov", "euclidean"), "lyapunov", "How the distance to the edge is "
        "measured. `euclidean` is the paper's, and always applies to a V that is not quadratic"),
    "horizon": Key(Type("number", (0.1, 3600)), "60",
        "Seconds of the reference that `constant` looks at, and the least that `check` covers"),
}
ADAPTATION = {
    "law": Key(one_of("damped", "feedforward", "paper", "nominal"), "damped", "`feedforward` is "
        "for robots: it learns from the reference, under fixed feedback. `damped` allows for "
        "sampling and latency; `paper` steps the paper's law unchanged; `nominal` does not adapt"),
    "gamma": Key(Type("number", _GAMMA), "1", "The adaptation rate. A higher one keeps the error "
        "deeper inside the tube, and passes on more noise. For `feedforward`, the share of its "
        "highest rate at which it learns on the reference"),
    "anti_drift": Key(FLAG, "true", "For `damped`: keeps noise and vibration from driving the "
        "weights away while the robot holds still. Turn it off only to compare"),
    "weight_limit": Key(POSITIVE, Described("required; 4 for a `rigid_body`"), "Each weight stays "
        "within ± this. Under `feedforward`, an arm's weights have their declared ranges instead. "
        "With `controller.authority`, only those of a `basis` need it"),
    "projection_margin": Key(POSITIVE, Described("a tenth of `weight_limit`"),
        "Within this distance of its limit, a weight's outward rate fades to zero"),
    "initial_weights": Key(Type("flat list, lists by input, or the paper's matrix"),
        Described("-1 on an input's own nominal input, else 0"), "The weights at the start. Under "
        "`feedforward`, a flat list; by default each is as near to 0 as its range allows"),
}
_DESIGNED = Described("designed")
FEEDBACK = {
    "kp": Key(Type("vector", _POSITIVE), _DESIGNED,
              "For an arm: torque per unit of error; for servos, a share of the error"),
    "kd": Key(Type("vector", _POSITIVE), _DESIGNED, "Likewise, of speed. Give both or neither"),
    "smoothing": Key(Type("vector", (0, 10)), Described("designed; 0 beside `kp`"),
                     "The time constant of a filter on each motor's feedback, in s"),
    "learning_rate": Key(POSITIVE, _DESIGNED, "The highest, in 1/s: the ki / kp of a PID"),
}
CONTROLLER = {
    "rate": Key(Type("number", (0.1, 100_000.0)), REQUIRED, "Ticks in a second: 1 / period"),
    "latency": Key(Type("number", _DELAY), Described("one period"),
        "The whole round trip: the longest time from measuring x to applying u, or to a trajectory "
        "controller's getting it, in s. The law's gains depend on it"),
    "lag": Key(Type("number", _DELAY), "0",
        "The time constant of the actuators, in s. The law counts it as latency"),
    "velocity_filter": Key(Type("number", _DELAY), "0", "The time constant of a low-pass filter on "
        "each state that is the rate of another, in s. The law counts it as latency"),
    "derive_velocity": Key(FLAG, "false", "Take those states from differences of the positions, "
        "and read no field for them. The law counts half a period of latency for it"),
    "input_limits": Key(Type("`[low, high]` by input"), NONE, "u is clipped to these"),
    "rate_limits": Key(Type("vector", _POSITIVE), NONE, "The largest change of u in a second"),
    "authority": Key(Type("number", (1, 100)), NONE, "For a robot that takes velocities, under "
        "`feedforward`: no command exceeds this many times the speed asked for, plus `creep`"),
    "creep": Key(Type("number or vector", _POSITIVE), "0.05",
        "With `authority` or `model.servo`: the speed with which the law may always correct"),
}
TRAJECTORY_CONTROLLER = {
    "rate": Key(Type("number", (1, 100_000.0)), REQUIRED,
        "Its `update_rate`, in Hz: at least `controller.rate`"),
    "latency": Key(Type("number", (0, 1)), Described("one of its periods"),
        "The longest time from its measuring to the drives' getting its command, in s"),
    "lead": Key(Type("number", (0, 1)), Described("`controller.latency` and three periods"),
        "How far each message follows the reference before it brakes, in s. A longer one rides "
        "out longer stalls, and the robot answers so much later"),
}
FAULT = {
    "kind": Key(one_of("freeze", "jump", "spike", "brakes", "slow"), REQUIRED,
        "`freeze` repeats the last "
        "sample with fresh stamps; `jump` adds `offset` to every sample, and `spike` to one; "
        "`brakes` stops the plant dead; "
        "`slow` leaves it only a `share` of its motion"),
    "time": Key(Type("number", (0, 1e9)), REQUIRED, "When the fault begins, in s"),
    "duration": Key(POSITIVE, Described("no end"), "How long it lasts, in s"),
    "offset": Key(VECTOR, Described("1 in the first state"), "For `jump` and `spike`"),
    "share": Key(Type("number", (0, 1)), "0.3",
        "For `slow`, which needs a robot with no speed states"),
}
PLANT = {
    "simulator": Key(one_of("formulas", "rigid_body", "jaco"),
        Described("`formulas`, or `rigid_body` for such a model"),
        "`formulas` is the model with the `uncertainty` below. `rigid_body` is the coupled arm. "
        "`jaco` is a Kinova Jaco in MuJoCo, and needs the `arm` extra"),
    "initial": Key(VECTOR, Described("`reference.initial`"), "x(0)"),
    "effectiveness": Key(Type("vector", _POSITIVE), "1",
        "The diagonal of Λ. For `model.servo`, a factor on each stiffness"),
    "actuators": Key(Type("matrix"), NONE, "From the inputs to what each actuator does, such as "
        "the speeds of two wheels. `effectiveness` is then that of each actuator"),
    "lag": Key(Type("number", _DELAY), Described("`controller.lag`"),
        "The time constant with which the actuators follow the input, in s"),
    "ramps": Key(Type("vector", _POSITIVE), NONE,
        "The drives change what they deliver of each input by at most this in a second"),
    "effort": Key(Type("vector", _POSITIVE), NONE, "For `model.servo`: the largest torques"),
    "resolution": Key(Type("number or vector", (0, 1e30)), Described("0, or that of `model.servo`"),
        "Each measured state is rounded to a multiple of this, as by an encoder"),
    "uncertainty": Key(FORMULAS, "0", "δ(t, x), for each input: what the basis has to fit"),
    "command_timeout": Key(POSITIVE, _TIMEOUT, "Seconds after which `mrac_plant` drops an input"),
    "load": Key(Type("number", (0, 10_000)), Described("1.5 for `jaco`, and otherwise 0"),
        "For an arm: the kg that it picks up at once"),
    "load_time": Key(Type("number", (0, 1e9)), "10", "When it does, in s"),
    "load_reach": Key(Type("number", (0, 100)), "0.1",
        "For `rigid_body`: how far from the tool `check` and `campaign` place the load, in m"),
    "stiffness": Key(Type("number or vector", _POSITIVE), Described("rigid"),
        "For `rigid_body`: of each joint's gear, in N m/rad or N/m. Needs an armature"),
    "gear_damping": Key(Type("number", (1e-4, 10)), "0.02",
        "The damping ratio of a motor that rings on its gear, while its link is held"),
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
    "lag": Key(Type("range", _DELAY), Described("`plant.lag`"), "In s"),
    "resolution": Key(Type("range", (0, 1e6)), "1", "A factor on the plant's"),
    "mass": Key(Type("range", (1e-3, 1e3)), "[0.9, 1.1]", "For `rigid_body`: a factor on all"),
    "armature": Key(Type("range", (1e-3, 1e3)), "[0.8, 1.2]", "Likewise, on the armature"),
    "friction": Key(Type("range", (0, 1e3)), "[0.5, 1.5]", "Likewise, on damping and friction"),
    "stiffness": Key(Type("range", (1e-3, 1e3)), "[0.7, 1.4]", "A factor on `plant.stiffness`"),
    "starts": Key(Type("whole number", (1, 1_000)), "1", "With `start: measured`: the runs take "
        "turns among so many poses, drawn all over the safe set. The first is `plant.initial`"),
    "duration": Key(Type("number", (0.01, 3600)), "60", "Seconds of each run"),
}
ENVELOPE = {
    "effectiveness": Key(Type("range", (1e-6, 1e6)), "1", "Each entry of Λ stays within it"),
    "uncertainty": Key(FORMULAS, "0", "A bound on the size of each input's δ: a number, or a "
        "formula of the state"),
    "noise": Key(Type("number or vector", (0, 1e30)), "0",
        "A hard bound on the error of each measured state, rounding included"),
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


STATE = _link("state", JOINT_STATE, "`position[NAME]` for each state") | {
    "offsets": Key(Type("formulas by state"), NONE,
        "Added to the field. Each may use the topic's states that have no offset"),
}
COMMAND = _link("u", "std_msgs/msg/Float64MultiArray", "`data[0]`, `data[1]` and so on") | {
    "frame_id": Key(TEXT, "''", "For a message type with a header"),
}
LIVE_COMMANDS = _link("commands", JOINT_STATE, "`position[NAME]` for each command") | {
    "timeout": Key(POSITIVE, "0.5", "Seconds without a message until `reference.rest` applies"),
    "formulas": Key(FORMULAS, NONE, "Each command, from the measured state and from `fields`, "
        "whose names are then yours to choose"),
    "other_joints": Key(NAMES, NONE, "Joints that an action's goal may name and that we leave "
        "alone, such as a gripper's"),
}
SPEED_SCALING = {
    "topic": Key(TEXT, "speed_scaling", "Of the type Float64"),
    "full": Key(POSITIVE, "1", "The value that means full speed: 100 for UR's broadcaster"),
}
ROS = {
    "state": Key(Type("section, or list of sections", keys=STATE), NONE, "Where x comes from"),
    "command": Key(Type("section", keys=COMMAND), NONE, "Where the input u goes"),
    "live_commands": Key(Type("section", keys=LIVE_COMMANDS), NONE,
        "A topic that gives c in place of its formulas. Needs `reference.rest`"),
    "speed_scaling": Key(Type("section", keys=SPEED_SCALING), NONE,
        "A topic that slows or pauses the reference"),
    "fallback": Key(Type(FORMULAS.words, choices=("hold", "gravity")), "0",
        "The input on a fault, from the "
        "last usable state; `hold` repeats the last input, or an earlier one if that has wound up; "
        "a position is always the last. "
        "`gravity` holds the weight of a `rigid_body`, with `damping`. "
        "Required with `command`. It obeys the input limits, but not the rate limits"),
    "damping": Key(Type("vector", (0, 1e30)), "0", "For `gravity`: torque per unit of speed"),
    "timeout": Key(Type("number", (0, 3600)), _TIMEOUT,
        "Seconds without a usable state or reference until the fallback. At least one period"),
    "on_violation": Key(one_of("recover", "fallback"), "recover",
        "When the bound is violated, the law steers back, or the fallback takes over"),
    "on_jump": Key(one_of("fallback", "restart"), "fallback", "When the state jumps for good, as "
        "when a base is localised again. `restart` needs `reference.start: measured`"),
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
    "aliases": Key(Type("names by joint"), Described("the joint's, with _ for other characters"),
        "What `$j` is in the names of formulas, where two joints would clash"),
    "model": Key(Type("section", keys=MODEL), REQUIRED, "What the controller knows of the robot"),
    "reference": Key(Type("section", keys=REFERENCE), REQUIRED, "The motion to follow"),
    "nominal": Key(Type("section", keys=NOMINAL), Described("required without `rigid_body`"),
        "The law for an exact model"),
    "lyapunov": Key(Type("section", keys=LYAPUNOV), NONE, "V, which measures the error"),
    "safety": Key(Type("section", keys=SAFETY), REQUIRED, "The safe set and the bound"),
    "adaptation": Key(Type("section", keys=ADAPTATION), REQUIRED, "How the weights learn"),
    "feedback": Key(Type("section", keys=FEEDBACK), _DESIGNED, "The gains of `feedforward`"),
    "controller": Key(Type("section", keys=CONTROLLER), REQUIRED, "Timing, and limits on u"),
    "trajectory_controller": Key(Type("section", keys=TRAJECTORY_CONTROLLER), NONE,
        "The commands go through a `joint_trajectory_controller`, as short plans that end at rest"),
    "envelope": Key(Type("section", keys=ENVELOPE), NONE, "What the truth never exceeds"),
    "plant": Key(Type("section", keys=PLANT), Described("the model"), "The simulated truth"),
    "campaign": Key(Type("section", keys=CAMPAIGN), NONE, "What random simulations vary"),
    "ros": Key(Type("section", keys=ROS), NONE, "Topics, and what happens on a fault"),
}
# fmt: on
