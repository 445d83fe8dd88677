"""BoolNet's rule files: ``target, expression`` a line. Each name in an expression drives the target.

Follows "Network file format" in the BoolNet vignette, with its probabilities, time delays and predicates.
"""

import re
from collections.abc import Iterator

from structctl.readers.draft import Draft, note_lookalikes
from structctl.readers.opening.source import Source
from structctl_schema.errors import InputError, brief
from structctl_schema.system.system import System

HEADER = re.compile(r"(?i)\s*targets\s*,\s*(factors|functions)\s*(,\s*probabilities\s*)?")
_NAME = r"[^\s,&|!()\[\]=<>{};\"#]+"
_RULE = re.compile(rf"\s*({_NAME})\s*,(.*?)(?:,\s*[\d.]+(?:[eE]-?\d+)?\s*)?")
_TOKEN = re.compile(
    rf"(?i)\s*(?:(?P<call>(?:all|any|maj|sumis|sumgt|sumlt|timeis|timegt|timelt)\s*(?:\[[^\]]*\])?\s*\()|(?P<name>{_NAME})(?:\s*\[[^\]]*\])?|(?P<sign>&&?|\|\|?|[!(),])|\S)"
)
_CONSTANT = re.compile(r"(?i)[0-9]+|true|false")


def _lines(text: str) -> list[tuple[int, str]]:
    lines = enumerate((line.partition("#")[0] for line in text.split("\n")), 1)
    return [(number, line) for number, line in lines if line.strip()]


def _factors(expression: str, line: int) -> list[str]:
    """The expression is only checked, and never evaluated."""
    names, depth, expecting = list[str](), 0, True
    for token in _TOKEN.finditer(expression):
        opens, sign = token["call"] or token["sign"] in ("!", "("), token["sign"]
        if not token.lastgroup or bool(opens or token["name"]) != expecting or (sign in (")", ",") and not depth):
            raise InputError(f"broken rule: {brief(token[0].strip())} cannot stand here", line=line)
        depth += bool(token["call"] or sign == "(") - (sign == ")")
        expecting = not (token["name"] or sign == ")")
        names += filter(None, [token["name"]])
    if depth or expecting:
        raise InputError("broken rule: it ends too soon", line=line)
    return names


def looks_like_rules(text: str) -> bool:
    """With BoolNet's header, or with operators between names that have rules of their own."""
    lines = [line for _, line in _lines(text)[:200]]
    if lines and HEADER.fullmatch(lines[0]):
        return True
    rules = [rule for line in lines[: -1 if len(text) > 60_000 else None] if (rule := _RULE.fullmatch(line))]
    targets = {rule[1] for rule in rules}
    logical = [rule[2] for rule in rules if re.search(r"[&|!]", rule[2])]
    named = [name for expression in logical for name in re.findall(_NAME, expression)]
    whole = len(targets) == len(rules) >= len(lines) - 1
    return whole and len(logical) * 5 >= len(rules) > 0 and sum(name in targets for name in named) * 2 >= len(named) > 0


def read_bnet(source: Source) -> Iterator[System]:
    lines, draft, rules = _lines(source.text()), Draft(source), []
    headed = bool(lines and HEADER.fullmatch(lines[0][1]))
    for number, line in lines[headed:]:
        if not (rule := _RULE.fullmatch(line)):
            raise InputError("a rule must read `target, expression`", line=number)
        draft.mention(rule[1])
        rules.append((number, rule[1], _factors(rule[2], number)))
    if not (headed or source.options.input_format or any(re.search(r"[&|!]", line) for _, line in lines)):
        cause = "with no header and no operator, these may be rules or edges: use --input-format bnet or edges"
        raise InputError(cause, line=1)
    ruled = set(draft.nodes)
    for number, target, names in rules:
        for name in dict.fromkeys(names):
            if name in ruled or not _CONSTANT.fullmatch(name):
                draft.mention(name)
                draft.connect(name, target, number)
    if inputs := [brief(name) for name in draft.nodes if name not in ruled]:
        source.note(f"names without a rule become states that nothing drives: {', '.join(inputs[:10])}")
    note_lookalikes(source, list(draft.nodes) or [""])
    yield draft.system()
