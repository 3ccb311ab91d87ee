"""A reply to every lifecycle request."""

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode


def answer_invalid_transitions(node: LifecycleNode) -> None:
    """For an id that is not valid in the current state, rclpy raises and sends no reply."""
    service = next(s for s in node.services if s.srv_type is ChangeState)
    change_state = service.callback

    def answer(request: ChangeState.Request, response: ChangeState.Response) -> object:
        try:
            return change_state(request, response)
        except RuntimeError as error:
            node.get_logger().warning(f"refused a lifecycle transition: {error}")
            response.success = False
            return response

    service.callback = answer
