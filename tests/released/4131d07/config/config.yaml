# README.md in this folder describes every key.
seed: 0
draws: 1000
shard_size: 250000
graph_draws: 200
precise_draws: 200

estimators:
  acep: {method: acep, label: ACEP}
  epc: {method: epc, label: EPC}
  ep: {method: ep, label: Plain EP}
  ep_projected: {method: ep_projected, label: Projected EP}
  ep_clipping: {method: ep_clipping, label: EP clipping}
  ep_skipping: {method: ep_skipping, label: EP skipping}
  ep_lookahead: {method: ep_lookahead, label: Look-ahead EP}
  ep_parallel: {method: ep_parallel, label: Parallel EP}
  ep_descent: {method: ep_descent, label: Descent}
  noise_unbiasing: {method: noise_unbiasing, label: Noise unbiasing}
  cwcu_bp: {method: cwcu_bp, label: CWCU-BP}
  lmmse: {method: lmmse, label: LMMSE}
  vamp: {method: vamp, label: VAMP}
  branching_ep: {method: branching_ep, label: Branching EP}
  beam: {method: beam, label: Beam}
  auto: {method: auto, label: Auto}
  exact: {method: exact, label: Exact}
  # mine: {function: "mine.py:estimate", label: My estimator}
