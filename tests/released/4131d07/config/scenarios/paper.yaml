title: The paper's experiment
rows: 8
unknowns: 12
prior: {type: mixture, weights: [0.5, 0.5], means: [-1, 1], variances: [0.1, 0.1]}
decay: 0.5
likelihood: {type: gaussian}
snr_db: 15
hide: [auto, ep, ep_skipping, ep_lookahead, ep_parallel, ep_descent, branching_ep, vamp]
