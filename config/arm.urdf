<?xml version="1.0"?>
<!-- A made-up arm for the tutorial: it turns about the vertical, and has a shoulder and an elbow. -->
<robot name="arm">
  <link name="base"/>
  <link name="column">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="3"/>
      <inertia ixx="0.015" ixy="0" ixz="0" iyy="0.015" iyz="0" izz="0.006"/>
    </inertial>
  </link>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0.2 0 0"/>
      <mass value="2"/>
      <inertia ixx="0.002" ixy="0" ixz="0" iyy="0.028" iyz="0" izz="0.028"/>
    </inertial>
  </link>
  <link name="forearm">
    <inertial>
      <origin xyz="0.15 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.001" ixy="0" ixz="0" iyy="0.008" iyz="0" izz="0.008"/>
    </inertial>
  </link>
  <link name="hand"/>

  <joint name="waist" type="revolute">
    <parent link="base"/>
    <child link="column"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.5" upper="2.5" velocity="2" effort="40"/>
    <dynamics damping="0.3" friction="0.2"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="column"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.25"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-1" upper="2" velocity="2" effort="60"/>
    <dynamics damping="0.3" friction="0.2"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0.4 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.2" upper="2.2" velocity="2.5" effort="30"/>
    <dynamics damping="0.2" friction="0.1"/>
  </joint>
  <joint name="wrist" type="fixed">
    <parent link="forearm"/>
    <child link="hand"/>
    <origin xyz="0.3 0 0"/>
  </joint>
</robot>
