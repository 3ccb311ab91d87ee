"""URDFs for tests."""

import numpy as np

TREE = {  # each joint's type, and the link that it sits on
    "lift": ("prismatic", "base"),
    "turn": ("continuous", "lift_link"),
    "bracket": ("fixed", "turn_link"),
    "left": ("revolute", "bracket_link"),
    "right": ("revolute", "turn_link"),
    "slide": ("prismatic", "left_link"),
}
MOVING = ["right", "lift", "left", "turn", "slide"]  # not in the tree's order


def crooked_tree(path, seed=0, friction=0.0):
    """A branched robot in which no axis, frame or inertia is aligned with anything."""
    random, parts = np.random.default_rng(seed), ['<link name="base"/>']

    def three(size):
        return " ".join(map(repr, random.uniform(-size, size, 3).tolist()))

    for name, (kind, parent) in TREE.items():
        xx, yy, zz = random.uniform(0.02, 0.03, 3)
        parts.append(
            f"""<link name="{name}_link"><inertial>
              <origin xyz="{three(0.1)}" rpy="{three(3)}"/><mass value="{random.uniform(0.5, 2)}"/>
              <inertia ixx="{xx}" ixy="0.002" ixz="-0.001" iyy="{yy}" iyz="0.001" izz="{zz}"/>
            </inertial><visual><geometry><mesh filename="package://gone/a.dae"/></geometry></visual>
            </link>
            <joint name="{name}" type="{kind}">
              <parent link="{parent}"/><child link="{name}_link"/>
              <origin xyz="{three(0.2)}" rpy="{three(3)}"/><axis xyz="{three(1)}"/>
              <limit lower="-0.6" upper="0.6" velocity="1.5" effort="300"/>
              <dynamics damping="0.4" friction="{friction}"/>
            </joint>"""
        )
    path.write_text(f'<robot name="tree">{"".join(parts)}</robot>')
    return path
