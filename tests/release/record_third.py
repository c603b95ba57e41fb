"""Writes data/50ca105/: what the third release added to the interface, and the run stores that it wrote.

It was run with that commit installed, from the folder tests/: python -m release.record_third
"""

import json
import tempfile
from pathlib import Path

from calotte.app.cli import execute

from . import cases, record


def write_news(name, data):
    earlier = cases.pinned(name) | cases.pinned(f"{cases.SECOND}/{name}")
    news = {key: item for key, item in data.items() if earlier.get(key) != item}
    record.write(f"{cases.THIRD}/{name}", news)


def new_result_keys(name, arguments, scratch):
    out, old = scratch / "folders" / name, cases.unpack(name, scratch / f"{name}-first")
    assert execute([*arguments, "--out", str(out)]) == 0
    now, first = (json.loads((at / "result.json").read_text(encoding="utf-8")) for at in (out, old))
    earlier = [*cases.leaves(first), *cases.pinned(f"{cases.SECOND}/result-keys")[name]]
    return [path for path in cases.leaves(now) if path not in earlier]


def record_folders(scratch):
    sources = {name: str(cases.copy_study(name, scratch / name)) for name in cases.STUDIES}
    calls = {name: ["run", source, "--workers", "1", "--allow-external"] for name, source in sources.items()}
    calls |= {name: [name, sources["formula"], *options] for name, options in cases.OTHER_COMMANDS.items()}
    keys = {name: new_result_keys(name, arguments, scratch) for name, arguments in calls.items()}
    record.write(f"{cases.THIRD}/result-keys", keys)
    record.pack(scratch / "folders", f"{cases.THIRD}/folders")


if __name__ == "__main__":
    (cases.HERE / "data" / cases.THIRD).mkdir()  # It fails if the data exist: they are recorded once.
    record.record_interface(write_news)
    with tempfile.TemporaryDirectory() as folder:
        record_folders(Path(folder))
