"""A model's description as a model file, laid out as a person would write it."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import tomli_w


def as_text(spec: Mapping[str, Any]) -> str:
    """A line for each parameter, in order, and for each row of a matrix."""
    words = {key: x for key, x in spec.items() if not isinstance(x, dict | list)}
    words |= {"warnings": spec["warnings"]} if spec.get("warnings") else {}
    parts = [_lines(words)] if words else []
    for key, section in spec.items():
        if isinstance(section, list) and key not in words:
            parts += [f"[[{key}]]\n{_lines(item)}" for item in section]
        elif isinstance(section, dict) and section:
            parts.append(f"[{key}]\n{_lines(section)}")
    return "\n".join(parts)


def _lines(table: Mapping[str, Any]) -> str:
    lines = []
    for key, value in table.items():
        if (
            value
            and isinstance(value, list)
            and (isinstance(value[0], list | dict) or key == "warnings")
        ):
            lines += [f"{_key(key)} = [", *(f"  {_inline(row)}," for row in value), "]"]
        else:
            lines.append(f"{_key(key)} = {_inline(value)}")
    return "".join(f"{line}\n" for line in lines)


@lru_cache(1024)
def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_inline(x)}' for key, x in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if type(value) in (int, float):
        return repr(value)
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")
