"""Reading a study's YAML file as people save it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from onebit_cli.errors import InputError
from onebit_cli.files.text import open_text


class _TextLoader(yaml.SafeLoader):
    """Leaves numbers and dates as text for the keys to parse, and refuses a repeated key.

    YAML 1.1 would read `010` as 8 and a time limit of `1:00:00` as 3600.
    """

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(None, None, f"{key.value} appears twice", key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


for _tag in ("int", "float", "timestamp"):
    _TextLoader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda loader, node: node.value)


def read_yaml(path: Path, notify: Callable[[str], None] | None = None) -> dict[str, Any]:
    """The mapping in a UTF-8 or UTF-16 file, with or without a byte-order mark."""
    try:
        file, legacy = open_text(path)
        with file:
            content = yaml.load(file.read(), _TextLoader)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: broken YAML ({error.problem}). Write `key: value`"
        ) from None
    except (yaml.YAMLError, UnicodeError, EOFError, RecursionError):
        raise InputError(f"{path} is not a YAML text file. Save it as UTF-8") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no settings. Write one `key: value` a line, as in `n: 40`")
    if legacy and notify:
        notify(f"{path} is not UTF-8, and is read as cp1252. If text looks wrong, save it as UTF-8")
    return content
