title: The paper's prior without its decay
rows: 8
unknowns: 12
prior: {type: mixture, weights: [0.5, 0.5], means: [-1, 1], variances: [0.1, 0.1]}
likelihood: {type: gaussian}
snr_db: 15
also_damped: 0.5
hide: [auto, ep, ep_skipping]
