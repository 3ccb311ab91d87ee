"""The projection operator of Definition 1."""


def project(theta: float, y: float, limit: float, margin: float) -> float:
    """Proj(theta, y) for one component of the box [-limit, limit], with `margin` as nu.

    It fades out a rate y that points outwards, over the last `margin` before the face.
    """
    if y > 0.0 and theta > limit - margin:
        return (limit - theta) / margin * y
    if y < 0.0 and theta < margin - limit:
        return (theta + limit) / margin * y
    return y
