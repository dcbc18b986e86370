"""ROS 1 and 2 bags and MCAP files, through rosbags. A signal is `/topic.field.subfield[0]`, at the time of receipt."""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.extras import optional
from ..faults import Refusal
from ..signal import Signal, floats
from .reading import TEXT, Found, Reading, quietly

BAG, MCAP, SQLITE = b"#ROSBAG V", b"\x89MCAP", b"SQLite format 3\0"
_KIND = "ROS bag"
_LISTED = 64  # Elements. A longer array is a scan or an image, whose elements are read only by name.
_STEP = re.compile(r"\.([A-Za-z]\w*)|\[(\d+)\]")
_REMEDIES = {
    "Profile is not ros2": "the MCAP file holds no ROS 2 messages, and its encoding is unknown; export it as CSV",
    "not indexed": "the ROS bag was not closed, and has no index; run `rosbag reindex` on it",
    "index looks damaged": "the ROS bag is cut short, or its index is damaged; run `rosbag reindex` on it",
    "end magic": "the MCAP file is cut short; run `mcap recover` on it",
}


class _ForUri(type(Path())):  # type: ignore[misc]
    """rosbags formats a path into an SQLite URI as it is, where these three characters have a meaning."""

    def __format__(self, _: str) -> str:
        return re.sub("[%#?]", lambda found: f"%{ord(found[0]):02X}", str(self))


def read(path: Path, reading: Reading) -> Found:
    head = b""
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(16)
    parts = [path] if head.startswith((BAG, MCAP, SQLITE)) else _parts(path if path.is_dir() else path.parent)
    optional("rosbags.typesys", "ros")
    topics: dict[str, _Topic] = {}
    with quietly(_KIND), ExitStack() as stack:
        for part in parts:
            bag = _opened(part, head)
            stack.callback(bag.close)
            _read_bag(bag, head.startswith(BAG), topics, reading)
    for name, topic in topics.items():
        yield from topic.signals(name, reading)


def _parts(folder: Path) -> list[Path]:
    """A recorder that was killed leaves its files without their description."""
    if (folder / "metadata.yaml").exists():
        return [folder]
    if files := sorted([*folder.glob("*.db3"), *folder.glob("*.mcap")]):
        return files
    raise Refusal("it is a folder, but no ROS 2 bag; name the files in it")


def _opened(path: Path, head: bytes) -> Any:
    if head.startswith(BAG):
        bag = optional("rosbags.rosbag1", "ros").Reader(path)
    else:
        kind = ".mcap" if head.startswith(MCAP) else ".db3" if head.startswith(SQLITE) else path.suffix
        bag = optional("rosbags.rosbag2", "ros").Reader.STORAGE_PLUGINS["dir" if path.is_dir() else kind](_ForUri(path))
    try:
        bag.open()
    except Exception as error:
        for sign, remedy in _REMEDIES.items():
            if sign in str(error):
                raise Refusal(remedy) from None
        if head.startswith(SQLITE) and "malformed" not in str(error):
            raise Refusal("the file is an SQLite database, but no sound ROS 2 bag; export its table as CSV") from None
        raise
    return bag


def _read_bag(bag: Any, first_ros: bool, topics: dict[str, _Topic], reading: Reading) -> None:
    decoders, chosen = dict[int, Callable[[bytes], Any]](), []
    distro = None if first_ros else bag.metadata.ros_distro
    for connection in bag.connections:
        if reading.wants_within(connection.topic):
            topic = topics.setdefault(connection.topic, _Topic(connection.topic, reading.wanted))
            try:
                decoders[connection.id] = _decoder(connection, first_ros, distro)
                chosen.append(connection)
            except Exception:
                topic.reason = (
                    f"its type {connection.msgtype} is not defined in the bag; record it again with ROS 2 Iron or "
                    "later, or export the topic as CSV"
                )
    count = 0
    try:
        for connection, received, raw in bag.messages(chosen) if chosen else ():
            topic, count = topics[connection.topic], count + 1
            try:
                message = decoders[connection.id](raw)
            except Exception:
                topic.undecoded += 1
            else:
                topic.add(received / 1e9, message)
    except Exception as error:
        if not count:
            raise
        reading.note_damage(f"the {_KIND} is damaged after {count} of the messages: {str(error)[:100]}")
    else:
        if (lost := sum(connection.msgcount for connection in chosen) - count) > 0:
            reading.note_damage(f"the {_KIND} lacks {lost} of the messages that it lists")


def _decoder(connection: Any, first_ros: bool, distro: str | None) -> Callable[[bytes], Any]:
    """Each connection has its own types, so that one that is broken or differs spoils no other."""
    types, name, definition = optional("rosbags.typesys", "ros"), connection.msgtype, connection.msgdef
    if definition.data:
        store = types.get_typestore(types.Stores.EMPTY)
        if definition.format.name == "MSG":
            store.register(types.get_types_from_msg(definition.data, name))
        else:
            parts = filter(str.strip, re.split(r"={80}\nIDL: .*\n", definition.data))
            store.register({key: each for part in parts for key, each in types.get_types_from_idl(part).items()})
    else:  # Bags hold definitions from Iron on.
        store = types.get_typestore(getattr(types.Stores, f"ROS2_{distro}".upper(), types.Stores.ROS2_HUMBLE))
    store.get_msgdef(name)
    decode = store.deserialize_ros1 if first_ros else store.deserialize_cdr
    return lambda raw: decode(raw, name)


def _leaves(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if hasattr(value, "__msgtype__"):
        for field, each in vars(value).items():
            if field[0] != "_":
                yield from _leaves(each, f"{name}.{field}")
    elif isinstance(value, list | np.ndarray) and len(value) <= _LISTED:
        for index, each in enumerate(value if isinstance(value, list) else value.tolist()):
            yield from _leaves(each, f"{name}[{index}]")
    else:
        yield name, value


class _Topic:
    """Collects the wanted fields of a topic's messages."""

    def __init__(self, topic: str, wanted: set[str] | None) -> None:
        self.reason, self.undecoded, self._topic = "", 0, topic
        self._paths: dict[str, list[str | int]] | None = None
        if wanted is not None:
            rests = {name: name[len(topic) :] for name in wanted if name.startswith(f"{topic}.")}
            self._paths = {
                name: [field or int(index) for field, index in _STEP.findall(rest)]
                for name, rest in rests.items()
                if not _STEP.sub("", rest)
            }
        self._samples: dict[str, tuple[array[float], array[float]]] = {}
        self._others: dict[str, str] = {}

    def add(self, stamp: float, message: Any) -> None:
        for name, value in _leaves(message, self._topic) if self._paths is None else self._picked(message):
            if isinstance(value, int | float | np.number | np.bool_):
                if name not in self._samples:
                    self._samples[name] = array("d"), array("d")
                stamps, values = self._samples[name]
                stamps.append(stamp)
                values.append(float(value))
            elif isinstance(value, str):
                self._others[name] = TEXT
            elif isinstance(value, list | np.ndarray):
                self._others[name] = f"it is an array; name an element, such as {name}[0]"

    def _picked(self, message: Any) -> Iterator[tuple[str, Any]]:
        for name, steps in (self._paths or {}).items():
            with suppress(AttributeError, IndexError, TypeError):
                value = message
                for step in steps:
                    value = value[step] if isinstance(step, int) else vars(value).get(step)
                yield name, value

    def signals(self, topic: str, reading: Reading) -> Found:
        if self.undecoded and not (self._samples or self._others):
            self.reason = "its messages do not fit their type, or are compressed; give the bag's folder, if it has one"
        elif self.undecoded:
            reading.note_damage(f"{self.undecoded} messages of {topic} cannot be decoded")
        if self.reason and not self._samples:
            yield from ((name, self.reason) for name in self._paths or [topic])
        yield from self._others.items()
        for name, (stamps, values) in self._samples.items():
            yield name, Signal(floats(stamps), floats(values))
