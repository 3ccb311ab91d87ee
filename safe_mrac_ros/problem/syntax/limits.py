"""How large a problem may be. Each limit is far above real use, and bounds the time to refuse."""

FILE_BYTES = 1_000_000
NESTING = 32
VALUES = 100_000  # after aliases and joints are expanded
OPERATORS = 50_000  # in all formulas together
FORMULA_CHARACTERS = 10_000
FORMULA_NESTING = 32
STATES = 200  # also inputs, commands and joints
RADIAL_FUNCTIONS = 1_000
WEIGHTS = 20_000
URDF_BYTES = 20_000_000  # also after xacro has expanded it
URDF_JOINTS = 2_000  # with the fixed ones
DESIGNED_JOINTS = 32  # for which `init` designs gains: the work grows with their cube
XACRO_ELEMENTS = 100_000  # that it evaluates
XACRO_SECONDS, XACRO_BYTES = 20, 1_000_000_000  # of the processor, and of memory
KEEP_OUT_SHAPES = 200  # convex ones, so a polygon that is split counts several times
POLYGON_CORNERS = 200
SPHERES = 500
