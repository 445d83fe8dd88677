"""Presenting sensors that are near to their targets."""

from structctl.presentation.presenter import CriterionPresenter


def _words(question, result, context):
    yield f"Sensors on {context.some(result.devices)} are within {question.limit:g} edges of {result.reached} targets."
    for path in result.witness.get("paths", ()):
        yield " → ".join(map(str, path))


BY_NEARNESS = CriterionPresenter(_words, lambda result: f"{result.reached} targets near a sensor")
