title: Impulsive noise
rows: 10
unknowns: 4
prior: {type: gaussian}
likelihood: {type: mixture, weights: [0.8, 0.2], means: [0, 0], variances: [1, 100]}
snr_db: 10
also_damped: 0.5
hide: [auto, ep, ep_skipping]
