title: Handwritten digits from compressed measurements
scenarios: [images]
estimators: [acep, epc, ep_projected, ep_clipping, lmmse]
draws: 200
portable: true
variants:
  undamped:
  damped: {options: {damping: 0.5}}
  ACEP tuned: {only: [acep], options: {margin: 1, damping: 0.9, max_sweeps: 1000}}
vary:
  rows: [16, 24, 32, 40, 48]
