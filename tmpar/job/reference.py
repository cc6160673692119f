"""The JSON Schema and the reference tables of the job file, both from `schema.py`.

`python -m tmpar.job.reference` rewrites them in docs/.
"""

import json
import re
from pathlib import Path
from typing import Any

from tmpar.formulas.formula import FUNCTIONS
from tmpar.formulas.parser import MAX_LENGTH, MAX_NESTING
from tmpar.job.resolve import MAX_PROBES, MAX_SNAPSHOTS
from tmpar.job.schema import JobFile
from tmpar.job.scope import MAX_OPERATIONS
from tmpar.job.text import MAX_BYTES


def json_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **JobFile.model_json_schema()}


def _default(table: dict[str, Any], key: str) -> str:
    entry = table["properties"][key]
    if key in table.get("required", ()):
        return "required"
    return entry.get("x-default") or ("none" if entry["default"] == {} else f"`{json.dumps(entry['default'])}`")


def _keys(schema: dict[str, Any]) -> str:
    rows = ["| key | value | meaning | default |", "| --- | --- | --- | --- |"]

    def add(name: str, table: dict[str, Any], key: str) -> None:
        entry = table["properties"][key]
        kind = entry.get("x-kind") or ("kind or state table" if "anyOf" in entry else "table")
        kind = "state table" if entry.get("$ref", "").endswith("StateTable") else kind
        rows.append(f"| {name} | {kind} | {entry['description']} | {_default(table, key)} |")

    for name, entry in schema["properties"].items():
        add(f"`{name}`" if "x-kind" in entry else f"**`[{name}]`**", schema, name)
        if (reference := entry.get("$ref", "").rpartition("/")[2]) not in ("", "StateTable"):
            for key in (table := schema["$defs"][reference])["properties"]:
                add(f"`{name}.{key}`", table, key)
    rows += ["", "A **state table** has these keys.", "", *rows[:2]]
    for key in (table := schema["$defs"]["StateTable"])["properties"]:
        add(f"`{key}`", table, key)
    return "\n".join(rows)


def _limits() -> str:
    return "\n".join([
        "| what | limit |",
        "| --- | --- |",
        f"| file size | {MAX_BYTES // 1024} kB |",
        f"| length of a formula | {MAX_LENGTH:,} characters |",
        f"| nesting of a formula | {MAX_NESTING} levels |",
        f"| a formula with its names expanded | {MAX_OPERATIONS:,} distinct operations, and no cycle |",
        f"| snapshots | {MAX_SNAPSHOTS:,} |",
        f"| probes | {MAX_PROBES:,} |",
    ])  # fmt: skip


def generated(docs: Path) -> dict[Path, str]:
    """What the two files should hold. The page's own text, outside the marked parts, is kept."""
    schema, page = json_schema(), docs / "job-file.md"
    parts = {"keys": _keys(schema), "functions": ", ".join(f"`{name}`" for name in FUNCTIONS), "limits": _limits()}
    marked = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    text = marked.sub(lambda match: f"{match[1]}{parts[match[2]]}\n{match[3]}", page.read_text(encoding="utf-8"))
    return {docs / "job.schema.json": json.dumps(schema, indent=1) + "\n", page: text}


if __name__ == "__main__":
    for path, content in generated(Path("docs")).items():
        path.write_text(content, encoding="utf-8")
