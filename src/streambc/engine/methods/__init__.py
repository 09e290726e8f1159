"""The methods that turn a step into a change in scores."""

from streambc.engine.methods.base import Method
from streambc.graph.options import DEPENDENCY, PAIRS, Options


def method_class(name: str, options: Options) -> type[Method]:
    """The class of a method. `auto` starts as `on-demand`, which needs nothing built."""
    # Only the chosen method's kernels are imported.
    if options.sample_pairs:
        from streambc.engine.methods.sampled_pairs import SampledPairsMethod

        return SampledPairsMethod
    if not options.counts_hops_without_limit:
        from streambc.engine.methods.weighted import WeightedOnDemandMethod, WeightedPairsMethod

        return WeightedPairsMethod if name == PAIRS else WeightedOnDemandMethod
    if name == DEPENDENCY:
        from streambc.engine.methods.dependency import DependencyMethod

        return DependencyMethod
    if name == PAIRS:
        from streambc.engine.methods.pairs import PairsMethod

        return PairsMethod
    from streambc.engine.methods.on_demand import OnDemandMethod

    return OnDemandMethod
