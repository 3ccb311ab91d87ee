  keep_out: []               # YOURS: in the frame of the URDF's root link. For a table and a post:
  # - plane: {normal: [0, 0, 1], offset: 0}
  # - box: {x: [0.4, 0.45], y: [0.3, 0.35]}
  body:                      # what is kept out of them: x, y, z and the radius, in each joint's frame.
    links:                   # YOURS: add what the tool carries. The arm may still hit itself
@SPHERES@
