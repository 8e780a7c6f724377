title: 16-QAM over a correlated channel
rows: 8
unknowns: 8
row_correlation: 0.6
column_correlation: 0.6
prior: {type: qam, order: 16}
likelihood: {type: gaussian}
snr_db: 20
also_damped: 0.5
hide: [ep, ep_skipping, ep_projected]
