"""Which variables of a workspace make the model. Every other one is named in a note."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from structctl.readers.opening.source import Source
from structctl_schema.errors import InputError, brief, some, suggestion
from structctl_schema.system.matrices import Pattern

ROLES = ("A", "B", "C", "D", "E", "F", "M", "K")
NOISE_ROLES = ("G", "Q", "R")
"""These are never taken unasked, since Q and R are often the weights of a regulator."""
TIMES = ("Ts", "dt")
"""MATLAB calls the sampling time Ts, and python-control dt. It is 0 if time is continuous, and −1 if unknown."""
_SAMPLED = re.compile(r"(?i)a_?(d|k|z|disc(rete)?)|phi")
_STATE_NAMES = re.compile(r"(?i)(state|x|node|region|roi)_?(name|label)s?|states|labels|names|regions")
_DEVICE_NAMES = {
    "input_names": re.compile(r"(?i)(input|u|actuator)_?(name|label)s?|inputs"),
    "output_names": re.compile(r"(?i)(output|y|sensor)_?(name|label)s?|outputs"),
}
_SUBJECT_IDS = re.compile(
    r"(?i)(all_?)?(sub|subj|subject|participant|patient)s?_?(ids?|names?|labels?|list|codes?)?"
    r"|([eprs]|pt)ids?|patno|subjectkey"
)
_OTHER_IDS = re.compile(r"(?i)ids?|names?|file_?(name)?s|cases")
"""These may list something else, so they count only after those, and only if there is one for each subject."""


class MatlabObject(NamedTuple):
    """A variable that only MATLAB can open."""

    kind: str


def shape_of(value: Any) -> tuple[int, ...]:
    """Return the shape of a numeric array. Anything else has none."""
    numeric = isinstance(value, Pattern) or getattr(getattr(value, "dtype", None), "kind", "O") in "biufc"
    return tuple(value.shape) if numeric else ()


def is_square(value: Any) -> bool:
    return len(shape := shape_of(value)) == 2 and shape[0] == shape[1] > 1


def named_roles(option: str | None) -> dict[str, str]:
    """Read ``--variable A=a_mat,B=b1``. A single name gives no roles."""
    pairs = [pair.partition("=") for pair in option.split(",")] if option and "=" in option else []
    return {role.strip().upper(): name.strip() for role, _, name in pairs}


def noise_roles(option: str | None) -> dict[str, str]:
    """Return the variables that ``--variable`` names for ``NOISE_ROLES``."""
    return {role: name for role, name in named_roles(option).items() if role in NOISE_ROLES}


def _model_choice(option: str | None) -> str | None:
    """Return ``--variable`` without the noise. If that leaves nothing, the model is found as it is without it."""
    if not noise_roles(option):
        return option
    return ",".join(f"{role}={name}" for role, name in named_roles(option).items() if role not in NOISE_ROLES) or None


def without_structs(source: Source, variables: Mapping[str, Any]) -> tuple[dict[str, Any], str | None]:
    """Open the struct that holds the model, and return the variables with what is left of ``--variable``.

    The fields of other structs go by names such as ``sys.A``, so that two models are never merged.
    """
    structs, chosen = (
        {name: value for name, value in variables.items() if isinstance(value, dict)},
        _model_choice(source.options.variable),
    )
    loose = {name: value for name, value in variables.items() if name not in structs}
    wanted = [chosen] if chosen and "=" not in chosen else list(named_roles(chosen).values())[:1] or ["A", "a"]
    holders = [name for name, fields in structs.items() if fields.keys() & wanted] or list(structs)[: len(structs) == 1]
    if chosen in structs:
        holders, chosen, loose = [chosen], None, {f"(outside) {name}": value for name, value in loose.items()}
    elif loose.keys() & wanted or any("." in name for name in wanted):
        holders = []
    if len(holders) > 1:
        raise InputError(f"several structs hold a model: choose among {some(holders)} with --variable")
    for name, fields in structs.items():
        if name in holders:
            loose = {
                f"(outside) {key}" if key in fields or key in TIMES else key: value for key, value in loose.items()
            }
        loose |= fields if name in holders else {f"{name}.{key}": value for key, value in fields.items()}
    return loose, chosen


def unpacked(variables: dict[str, Any]) -> dict[str, Any]:
    """Modelica's tools save a linearization as [A B; C D], with the number of states in ``nx``."""
    packed, count = variables["ABCD"], variables.get("nx")
    known = isinstance(count, np.ndarray) and count.size == 1 and shape_of(count) and len(shape_of(packed)) == 2
    if not known or (n := count.item()) not in range(1, min(packed.shape) + 1):  # type: ignore[union-attr]
        raise InputError("ABCD needs its number of states in nx; to read it whole as one matrix, use --variable ABCD")
    packed, n = packed.tocsr() if hasattr(packed, "tocsr") else packed, int(n)
    parts = {"A": packed[:n, :n], "B": packed[:n, n:], "C": packed[n:, :n], "D": packed[n:, n:]}
    rest = {name: value for name, value in variables.items() if name != "ABCD"}
    return rest | {name: part for name, part in parts.items() if min(part.shape)}


def _sole_matrix(variables: Mapping[str, Any]) -> str:
    candidates = list(variables) if len(variables) == 1 else [name for name in variables if is_square(variables[name])]
    if len(candidates) == 2 and (pair := sorted(candidates))[0].replace("A", "E").replace("a", "e") == pair[1]:
        candidates = pair[:1]
    if objects := {name: value.kind for name, value in variables.items() if isinstance(value, MatlabObject)}:
        name = min(objects, key=lambda name: objects[name] != "ss")
        if len(candidates) != 1 or candidates[0] in objects:
            hint = f"for a model, use [A,B,C,D] = ssdata({name}) and save those; or choose a matrix with --variable"
            raise InputError(f"{name} is a MATLAB object, which is not read: {hint}")
    if len(candidates) != 1:
        hint = "; for M x'' + D x' + K x = B u, use --explicit" * ({"M", "K"} <= variables.keys())
        found = ", ".join(variables) or "nothing"
        raise InputError(f"there is no A and no single square matrix among {found}; choose with --variable{hint}")
    return candidates[0]


def roles_of(source: Source, variables: Mapping[str, Any], chosen: str | None) -> dict[str, str]:
    """Return the name of the variable for each of ``ROLES`` that has one."""
    roles = named_roles(chosen)
    noise = noise_roles(source.options.variable)
    for name in noise.values():
        if name not in variables:
            raise InputError(f"there is no variable {brief(name)}{suggestion(name, variables)}")
    if not chosen:
        # G=E says that E is no descriptor matrix, while G=B leaves B the inputs.
        taken = set(noise.values()) - set("ABCabc")
        variables = {name: value for name, value in variables.items() if name not in taken}
        for letters in (ROLES, [role.lower() for role in ROLES]):
            found = {role: name for role, name in zip(ROLES, letters, strict=True) if name in variables}
            lettered = letters is ROLES or (is_square(variables.get("a")) and found.keys() & set("BC"))
            if "A" in found and lettered:
                roles = {role: name for role, name in found.items() if role not in "MK"}
            elif source.options.explicit and found.keys() >= set("MK"):
                roles = {role: name for role, name in found.items() if role != "E" or "D" not in found}
            if roles:
                break
    if not roles:
        name = chosen or _sole_matrix(variables)
        descriptor = {"A": "E", "a": "e"}.get(name[0], "?") + name[1:]
        roles = {"A": name} | ({"E": descriptor} if descriptor in variables else {})
    for name in roles.values():
        if name not in variables:
            raise InputError(f"there is no variable {brief(name)}{suggestion(name, variables)}")
        if isinstance(variables[name], MatlabObject) and name == roles.get("A"):
            _sole_matrix({name: variables[name]})
    return noise | {role: name for role, name in roles.items() if role != "E" or len(shape_of(variables[name])) == 2}


def time_of(source: Source, variables: Mapping[str, Any], matrix: str) -> dict[str, Any]:
    """Return the keywords for a sampling time, unless it belongs to a discretized copy such as ``Ad``."""
    for name in TIMES:
        value = variables.get(matrix.rpartition(".")[0] + "." + name if "." in matrix else name)
        if value is None:
            continue
        if not (isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "biuf"):
            source.left_out(f"{name} is left out, as it is not one sampling time; for discrete time, use --discrete")
            continue
        if not value.item():
            continue
        copies = [key for key in variables if _SAMPLED.fullmatch(key) and is_square(variables[key])]
        if copies and matrix not in copies:
            source.left_out(f"{name} is left out, as the sampling time of {copies[0]}; else use --discrete")
            return {}
        if not (source.options.discrete or source.options.continuous):
            source.note(f"time is discrete, since the file has a sampling time {name}; else use --continuous")
        step = float(str(value.ravel()[0])) if value.dtype.kind != "b" else -1
        return {"discrete": True, "dt": step if 0 < step < math.inf else None}
    return {}


def _texts(value: Any) -> list[str]:
    if isinstance(value, list):
        value = np.array([*value, None], object)[:-1]
    if isinstance(value, np.ndarray) and value.dtype.kind == "S":
        value = np.char.decode(value, errors="replace")
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "OU":
        return []
    cells = [np.asarray(cell).ravel() for cell in value.ravel()]
    return [str(cell[0]).strip() if cell.size == 1 and cell.dtype.kind == "U" else "" for cell in cells]


def subject_ids(variables: Mapping[str, Any], count: int) -> tuple[str, list[str]] | None:
    """Return the variable that tells so many subjects of a stack apart, and its ids as text."""
    surest = list(filter(_SUBJECT_IDS.fullmatch, variables))
    for name in (*surest, *filter(_OTHER_IDS.fullmatch, variables)):
        value = variables[name]
        cells = (
            [np.asarray(cell) for cell in value.ravel()]
            if isinstance(value, np.ndarray) and value.size == count
            else []
        )
        whole = all(cell.size == 1 and cell.dtype.kind in "iuf" and cell.item() % 1 == 0 for cell in cells)
        ids = [str(int(cell.item())) for cell in cells] if whole else _texts(value)
        if len(set(ids)) == count and all(ids):
            return name, ids
    for name in surest:
        if (size := getattr(variables[name], "size", 0)) not in (0, 1, count):
            raise InputError(f"{name} has {size:,} ids for a stack of {count:,}, so they cannot be given their tags")
    return None


def state_names(variables: Mapping[str, Any], count: int) -> tuple[str, list[str]] | None:
    """Return the variable that names so many states, and its names."""
    for name in filter(_STATE_NAMES.fullmatch, variables):
        if len(texts := _texts(variables[name])) == len(set(texts)) == count and all(texts):
            return name, texts
    return None


def device_names(variables: Mapping[str, Any], keyword: str, count: int) -> tuple[str, list[str]] | None:
    """Return the variable that holds so many ``input_names`` or ``output_names``, and these names."""
    for name in filter(_DEVICE_NAMES[keyword].fullmatch, variables):
        if len(texts := _texts(variables[name])) == len(set(texts)) == count > 0 and all(texts):
            return name, texts
    return None


def name_the_rest(source: Source, variables: Mapping[str, Any], used: set[str]) -> None:
    rest = [name for name in variables if name not in used and name not in (*TIMES, "nx")]
    if matrices := [name for name in rest if math.prod(shape_of(variables[name])) > 1]:
        hint = "to name B, C or F, use --variable A=…,B=…"
        if set(matrices) & set(NOISE_ROLES):
            hint += ", and for a noise --variable G=…,Q=…,R=…"
        source.left_out(f"other matrices are left out: {some(matrices)}; {hint}")
    if others := [name for name in rest if name not in matrices]:
        source.left_out(f"other variables are left out: {some(others)}")
