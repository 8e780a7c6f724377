title: MIMO detection
rows: 24
unknowns: 32
prior: {type: mixture, weights: [0.5, 0.5], means: [-1, 1], variances: [0.01, 0.01]}
likelihood: {type: gaussian}
snr_db: 15
also_damped: 0.5
hide: [auto, ep, ep_skipping]
