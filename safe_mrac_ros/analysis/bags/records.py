"""A bag's topics and messages, before they are decoded."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Topic:
    name: str
    type: str
    definition: str = ""  # in .msg format, if the bag has one


# The time of recording in ns, the topic and the CDR data. A plain tuple is the fastest to make.
Record = tuple[int, Topic, bytes]
