"""Finds the number of colours that meets `max_rmse` or `max_size`."""

from quantize.options.table import Plan, Settings
from quantize.result import Result
from quantize.stages.analysis import Analysis
from quantize.stages.planning import colour_counts, with_colours
from quantize.stages.review import check_limits
from quantize.stages.scenes import render

# Error falls and size grows with K, but not at every step, so the search looks this far past its answer.
_LOOK_PAST = 2


def meet_limits(analysis: Analysis, first: Plan, settings: Settings, timings: dict[str, float]) -> Result:
    """Return the fewest colours within `max_rmse`, or else the most within `max_size`."""
    max_rmse, max_size = settings.max_rmse, settings.max_size or 0
    counts = colour_counts(analysis, first)[:: 1 if max_rmse is None else -1]

    def meets(result: Result) -> bool:
        return len(result.to_bytes()) <= max_size if max_rmse is None else result.rmse <= max_rmse

    best, failed = render(analysis, with_colours(analysis, first, counts[0]), timings), set[int]()
    good, bad, end = 0, len(counts), len(counts) if meets(best) else 0
    while untried := [place for place in range(good + 1, min(bad + _LOOK_PAST, end)) if place not in failed]:
        place = (good + bad) // 2 if bad - good > 1 else untried[0]
        if meets(result := render(analysis, with_colours(analysis, first, counts[place]), timings)):
            best, good, bad = result, place, max(bad, place + 1)
        else:
            failed.add(place)
            bad = min(bad, place)
    check_limits(best, settings)
    return best
