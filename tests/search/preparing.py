from quantize.options.checking import settings_of
from quantize.search.space import space_of
from quantize.stages.analysis import analyse
from quantize.stages.loading import load
from quantize.stages.planning import first_plan


def prepared(source, score=80):
    """Return the analysis and the space that a search for this score starts from."""
    settings = settings_of({"quality": score})
    analysis = analyse(load(source, settings), settings, 1)
    return analysis, space_of(analysis, first_plan(analysis, settings), settings, score)
