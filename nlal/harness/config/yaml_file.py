"""YAML 1.2 as plain data that remembers its lines. No tag constructs an object or runs code."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from nlal.inputs.errors import InputError, SettingError
from nlal.inputs.settings import spelled_as
from nlal.inputs.text import read_text

MAX_BYTES = 2 * 2**20
MAX_VALUES = 1_000_000  # after aliases are expanded
MAX_DEPTH = 40

_TAG = "tag:yaml.org,2002:"
_SCALARS = {f"{_TAG}{kind}" for kind in ("null", "bool", "int", "float")}
_TEXTS = {f"{_TAG}{kind}" for kind in ("str", "timestamp", "value", "merge")}
# Text copied from a web page has no-break spaces where YAML needs plain ones.
_BLANKS = re.compile("(?:^|(?<=[:,-]))[ \xa0]+", re.MULTILINE)
_EXPONENT = re.compile(r"[-+]?(\d[\d_]*\.?\d*|\.\d+)[eE][-+]?\d+")
_DECIMAL_COMMA = "Write a decimal point, not a decimal comma, and put a space after a comma that separates."


@dataclass(frozen=True)
class Place:
    path: Path
    line: int

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}"

    def error(self, cause: object) -> InputError:
        return InputError(f"{self}: {cause}")


class Map(dict[str, Any]):
    """A mapping with its own place and that of each key."""

    def __init__(self, place: Place) -> None:
        super().__init__()
        self.place = place
        self.places: dict[str, Place] = {}

    def put(self, key: str, value: Any, place: Place) -> None:
        self[key], self.places[key] = value, place

    @contextmanager
    def blame(self, *others: "Map") -> Iterator[None]:
        """Give a SettingError the line of its key, looked up in `others` first."""
        try:
            yield
        except SettingError as error:
            for owner in (*others, self):
                if key := spelled_as(error.key, owner.places):
                    raise owner.places[key].error(error) from None
            raise self.place.error(error) from None


class Items(list[Any]):
    """A list with the place of each item."""

    places: list[Place]


def read_yaml(path: Path) -> Any:
    text = _BLANKS.sub(lambda blanks: " " * len(blanks[0]), read_text(path, MAX_BYTES))
    yaml = YAML(typ="safe", pure=True)
    try:
        with warnings.catch_warnings(action="ignore"):
            root = yaml.compose(text)
            return None if root is None else _Builder(path, yaml).build(root, depth=0)
    except MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except RecursionError:
        raise InputError(f"{path}: nested more than {MAX_DEPTH} levels deep.") from None
    except (YAMLError, ValueError, AssertionError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise Place(path, line).error(f"not valid YAML: {str(error).partition(chr(10))[0]}.") from None


def _syntax_error(path: Path, text: str, error: MarkedYAMLError) -> InputError:
    mark = error.problem_mark or error.context_mark
    line = mark.line + 1 if mark else 1
    if "'\\t'" in str(error.problem) or re.match(r" *\t", "".join(text.split("\n")[line - 1 : line])):
        return Place(path, line).error("this line has a tab, which YAML does not allow. Use spaces.")
    begun = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
    return Place(path, line).error(f"not valid YAML: {error.problem}{begun}.")


class _Builder:
    def __init__(self, path: Path, yaml: YAML) -> None:
        self.path, self.yaml = path, yaml
        self.built: dict[int, tuple[Any, int]] = {}  # by node: the value and its expanded size
        self.values = 0

    def place(self, node: Node) -> Place:
        return Place(self.path, node.start_mark.line + 1)

    def build(self, node: Node, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self.place(node).error(f"nested over {MAX_DEPTH} levels deep, or an alias contains itself.")
        if id(node) in self.built:
            value, size = self.built[id(node)]
            self.values += size
        else:
            before, self.values = self.values, self.values + 1
            value = self.construct(node, depth + 1)
            self.built[id(node)] = value, self.values - before
        if self.values > MAX_VALUES:
            raise self.place(node).error(f"aliases expand to more than the limit of {MAX_VALUES:,} values.")
        return value

    def construct(self, node: Node, depth: int) -> Any:
        tag = str(node.tag)
        if isinstance(node, MappingNode) and tag == f"{_TAG}map":
            return self.mapping(node, depth)
        if isinstance(node, SequenceNode) and tag == f"{_TAG}seq":
            return self.sequence(node, depth)
        if isinstance(node, ScalarNode) and tag in _TEXTS:
            if not node.style and _EXPONENT.fullmatch(node.value):
                return float(node.value)
            # JSON writers spell some characters as two escapes.
            return node.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        if isinstance(node, ScalarNode) and tag in _SCALARS:
            try:
                return self.yaml.constructor.construct_object(node)
            except (ValueError, KeyError, IndexError):
                raise self.place(node).error(f"'{node.value:.40}' is not a valid value.") from None
        raise self.place(node).error(f"the tag {tag} is not allowed. A config holds plain data only.")

    def sequence(self, node: SequenceNode, depth: int) -> Items:
        # [100,500] and [0.1,1,10] are lists, but [0,5, 1,5] and [0,001] hold decimal commas.
        pairs = list(pairwise(node.value))
        tight = [b for a, b in pairs if _split_number(a, b)]
        spaced = any(b.start_mark.index > a.end_mark.index + 1 for a, b in pairs)
        if tight and (spaced or any(re.match(r"0\d", b.value) for b in tight)):
            raise self.place(tight[0]).error(f"a number in this list has a comma in it. {_DECIMAL_COMMA}")
        items = Items(self.build(item, depth) for item in node.value)
        items.places = [self.place(item) for item in node.value]
        return items

    def mapping(self, node: MappingNode, depth: int) -> Map:
        result, merged = Map(self.place(node)), []
        previous = None
        for key_node, value_node in node.value:
            place = self.place(key_node)
            if not isinstance(key_node, ScalarNode):
                raise place.error("a key must be plain text.")
            if previous is not None and _split_number(previous, key_node):
                number = f"{previous.value},{key_node.value}"
                raise place.error(f"{next(reversed(result), '')}: '{number}' is no number. {_DECIMAL_COMMA}")
            key, value, previous = key_node.value, self.build(value_node, depth), value_node
            if value is None and re.match(r"[\w-]+[:=]", key):
                raise place.error(f"{key}: write a key and its value with a colon and a space between.")
            if str(key_node.tag) == f"{_TAG}merge":
                merged += [(source, place) for source in (value if isinstance(value, list) else [value])]
            elif key in result:
                raise place.error(f"{key}: duplicate key, first given on line {result.places[key].line}.")
            else:
                result.put(key, value, place)
        return _with_merges(result, merged)


def _with_merges(own: Map, merged: list[tuple[Any, Place]]) -> Map:
    """Merged keys come first. The mapping's own values win, then those of earlier sources."""
    result = Map(own.place)
    for source, place in merged:
        if not isinstance(source, Map):
            raise place.error("<<: only mappings can be merged.")
        for key, value in source.items():
            if key not in result:
                result.put(key, value, source.places[key])
    for key, value in own.items():
        result.put(key, value, own.places[key])
    return result


def _split_number(a: Node, b: Node) -> bool:
    """Whether two scalars stand as digits, a comma, digits."""
    return (
        isinstance(a, ScalarNode)
        and isinstance(b, ScalarNode)
        and a.end_mark.index + 1 == b.start_mark.index
        and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", f"{a.value},{b.value}") is not None
    )
