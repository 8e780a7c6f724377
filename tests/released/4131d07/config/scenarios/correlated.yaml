title: Correlated columns
rows: 24
unknowns: 32
column_correlation: 0.95
prior: {type: spike_and_slab, density: 0.125}
likelihood: {type: gaussian}
snr_db: 20
also_damped: 0.5
hide: [ep, ep_skipping]
