"""Warnings about a lasting condition, which are logged once and not at each look."""

from rclpy.node import Node


class Warnings:
    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._last: dict[str, str] = {}

    def log(self, kind: str, warning: str) -> None:
        """Unless it is empty, or repeats the last one of its kind."""
        if warning and self._last.get(kind) != warning:
            self._last[kind] = warning
            self._logger.warning(warning)

    def forget(self, kind: str) -> None:
        self._last.pop(kind, None)
