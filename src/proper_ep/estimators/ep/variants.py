"""The methods that are one run of the sweep loop: each is a site rule and a way to guard."""

from proper_ep.estimators.ep import rules
from proper_ep.estimators.ep.rules import PREVENT, RAISE, STOP
from proper_ep.estimators.ep.single_run import iterated, once

METHODS = {
    "acep": iterated(rules.constrained, on_guard=RAISE),
    "epc": iterated(rules.plain),
    "ep": iterated(rules.plain, on_guard=STOP),
    "ep_clipping": iterated(rules.clipped, reports_tilted=True),
    "ep_projected": iterated(rules.projected),
    "ep_skipping": iterated(rules.positive_or_old, reports_tilted=True),
    "ep_lookahead": iterated(rules.plain, on_guard=PREVENT),
    "ep_parallel": iterated(rules.positive_or_old, reports_tilted=True, in_parallel=True),
    "noise_unbiasing": iterated(rules.unbiased, reports_tilted=True, needs_mmse=True),
    "cwcu_bp": once(reports_tilted=True),
    "lmmse": once(reports_tilted=False),
}
# Other readings of what the paper leaves open, and one repair. `solve` has none of them.
READINGS = {
    "threshold_after_guard": {"acep": iterated(rules.constrained_if_raised, on_guard=RAISE)},
    "true_cavity": {"acep": iterated(rules.constrained_on_true_cavity, on_guard=RAISE)},
    "belief_mean": {
        "ep_clipping": iterated(rules.clipped),
        "ep_skipping": iterated(rules.positive_or_old),
    },
    "keep_nu": {"ep_clipping": iterated(rules.clipped_keeping_nu, reports_tilted=True)},
    "absolute_variance": {
        "ep_clipping": iterated(rules.with_absolute_variance, reports_tilted=True)
    },
    "unbiasing_belief_mean": {"noise_unbiasing": iterated(rules.unbiased, needs_mmse=True)},
}
