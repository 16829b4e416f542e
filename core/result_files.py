"""A Result as a folder: result.json, pipes.csv, nodes.csv, its reasons, and one CSV for each further table."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

from .errors import InputError
from .messages import revived, say, with_messages
from .outputs import Content, csv_files, write_run
from .reasons.loggers import logger_table
from .reasons.over_time import night_flow_table
from .result import Change, Leak, ModelFit, NextStep, Result, RunnerUp, Table, Verdict
from .why import Why

FORMAT = 1
_WHY_FILE, _WHY_HASH = "why.npz", "why_sha256"  # the hash keeps an earlier run's file from being taken for this one's


def write_result(result: Result, folder: str | Path) -> Path:
    """Write the result's files, and return the path of result.json, which alone holds the whole answer."""
    write_run(folder, result_files(result), result.record)
    return Path(folder, "result.json")


def result_files(result: Result) -> dict[str, Content]:
    area, blind = set(result.search_area), set(result.blind_pipes)
    order = {pipe: place for place, pipe in enumerate(result.search_order, 1)}
    pipes = tuple(
        (rank, pipe, score, int(pipe in area), int(pipe in blind), order[pipe])
        for rank, (pipe, score) in enumerate(result.pipe_scores.items(), 1)
    )
    nodes = tuple((rank, node, score) for rank, (node, score) in enumerate(result.node_scores.items(), 1))
    why = result.why.to_bytes() if result.why else b""
    return {
        "pipes.csv": Table(say("Pipes"), ("rank", "pipe", "score", "in_search_area", "blind", "search_order"), pipes),
        "nodes.csv": Table(say("Nodes"), ("rank", "node", "score"), nodes),
        **csv_files(result.tables),
        **({_WHY_FILE: why} if why else {}),
        **csv_files(_reason_tables(result)),
        "result.json": {**result_to_dict(result), **({_WHY_HASH: hashlib.sha256(why).hexdigest()} if why else {})},
    }


def _reason_tables(result: Result) -> dict[str, Table]:
    if result.why is None:
        return {}
    return {"logger_changes": logger_table(result), "nightly_flow": night_flow_table(result.why)}


def read_result(path: str | Path) -> Result:
    """Read a result.json, or the folder that holds one."""
    path = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        why = _why(path.with_name(_WHY_FILE), stored.pop(_WHY_HASH, None))
        return dataclasses.replace(result_from_dict(stored), why=why)
    except OSError as error:
        raise InputError(say("cannot be read: {cause}", cause=error.strerror), path) from error
    except json.JSONDecodeError as error:
        raise InputError(say("is not valid JSON: {cause}", cause=error.msg), path, error.lineno) from error
    except InputError as error:
        raise InputError(error.cause, path) from error
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(say("is not a Leak Locator result ({error})", error=error), path) from error


def result_to_dict(result: Result) -> dict[str, Any]:
    fields = dataclasses.asdict(dataclasses.replace(result, why=None, pipe_scores={}, node_scores={}))
    record, _ = fields.pop("record"), fields.pop("why")
    stored = with_messages({"format": FORMAT, **fields, "verdict": result.verdict.value, **record})
    return {**stored, "pipe_scores": dict(result.pipe_scores), "node_scores": dict(result.node_scores)}


def result_from_dict(stored: dict[str, Any]) -> Result:
    if stored["format"] > FORMAT:
        raise InputError(
            say("has format {format}, from a newer Leak Locator; update to open it.", format=stored["format"])
        )
    stored, own = revived(stored), {field.name for field in dataclasses.fields(Result)} - {"record", "why"}
    fields = _frozen({key: value for key, value in stored.items() if key in own})
    fields["verdict"] = Verdict(stored["verdict"])
    fields["leaks"] = tuple(Leak(**_frozen(leak)) for leak in stored["leaks"])
    fields["changes"] = tuple(Change(**_frozen(change)) for change in stored.get("changes", ()))
    fields["model_fit"] = ModelFit(**stored["model_fit"]) if stored.get("model_fit") else None
    fields["next_step"] = NextStep(**_frozen(stored["next_step"])) if stored.get("next_step") else None
    fields["runner_up"] = RunnerUp(**stored["runner_up"]) if stored.get("runner_up") else None
    fields["tables"] = {
        name: Table(**{**_frozen(table), "rows": tuple(map(tuple, table["rows"]))})
        for name, table in stored.get("tables", {}).items()
    }
    return Result(**fields, record={key: value for key, value in stored.items() if key not in {*own, "format"}})


def _why(path: Path, digest: str | None) -> Why | None:
    content = path.read_bytes() if digest and path.is_file() else b""
    return Why.from_bytes(content) if hashlib.sha256(content).hexdigest() == digest else None


def _frozen(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}
