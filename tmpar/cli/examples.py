"""`tmpar examples`."""

import argparse
import tomllib
from pathlib import Path

from tmpar.errors import InputError
from tmpar.formulas.parser import suggestion


def bundled() -> dict[str, Path]:
    """The jobs and batch scripts by name. A wheel has them inside the package, a checkout beside it."""
    package = Path(__file__).parents[1]
    root = package / "jobs" if (package / "jobs").is_dir() else package.parent / "jobs"
    paths = sorted((*root.rglob("*.toml"), *root.rglob("*.sbatch")), key=lambda path: (path.parent, path))
    return {path.relative_to(root).with_suffix("").as_posix(): path for path in paths}


def _title(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    return tomllib.loads(text)["title"] if path.suffix == ".toml" else text.splitlines()[1].lstrip("# ")


def main(options: argparse.Namespace) -> int:
    examples = bundled()
    if options.name is None:
        width = max(map(len, examples))
        print("\n".join(f"{name:<{width}}  {_title(path)}" for name, path in examples.items()))
        print("\nCopy one with: tmpar examples NAME [TO]")
        return 0
    known = {path.stem: path for path in examples.values()} | examples
    source = known.get(options.name.removesuffix(".toml").removesuffix(".sbatch"))
    if source is None:
        raise InputError(
            f"there is no example {options.name!r}.{suggestion(options.name, known)} See 'tmpar examples'."
        )
    target = options.target / source.name if options.target.is_dir() or not options.target.suffix else options.target
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as copy:
            copy.write(source.read_bytes())
    except OSError as error:
        raise InputError(f"cannot copy to {target}: {error.strerror}.") from None
    print(f"Copied to {target}")
    return 0
