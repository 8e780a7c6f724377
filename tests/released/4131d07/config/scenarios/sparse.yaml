title: A sparse signal
rows: 8
unknowns: 12
prior: {type: mixture, weights: [0.75, 0.25], means: [0, 0], variances: [0.001, 1]}
likelihood: {type: gaussian}
snr_db: 20
also_damped: 0.5
hide: [auto, ep, ep_skipping]
